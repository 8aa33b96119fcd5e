"""`snell price`: a request or a book, in this process or through a service."""

import argparse
import json
import os
import shlex
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from engine import PricingError, RequestError
from service.books.options import HELP, Options
from service.documents import decode_json, is_json
from service.pricers.pricer import Listener, Priced, Pricer, ServiceError
from service.settings import variable
from service.startup.cores import ONE_THREAD

_EPILOG = """\
Each flag has an environment variable: --date-order is SNELL_DATE_ORDER. A service's key goes in
SNELL_API_KEY. Exit status: 0, everything has a price; 1, some trade has none; 2, the input or a
flag is not valid; 3, the service cannot be used; 130, interrupted."""
UNPRICED, INVALID, UNREACHABLE = 1, 2, 3


class BadInput(Exception):
    """A file or a flag is not valid."""


def register(commands: Any) -> None:
    summary = "price a request or a book, in this process or through a service"
    parser = commands.add_parser("price", help=summary, description=summary, epilog=_EPILOG)
    parser.add_argument(
        "file", help="a JSON request, or a book in CSV, .xlsx or JSON; - is standard input"
    )

    def option(name: str, *short: str, **details: Any) -> None:
        default = os.environ.get(variable(name), "").strip() or None
        parser.add_argument(*short, f"--{name.replace('_', '-')}", default=default, **details)

    option("url", help="a service to price it, such as http://127.0.0.1:8000")
    form = parser.add_mutually_exclusive_group()
    for name, help in (("json", "give the whole result as JSON"), ("csv", "give a book as CSV")):
        form.add_argument(f"--{name}", action="store_true", help=help)
    option("output", "-o", metavar="FILE", help="write the results to a file: CSV, .xlsx or .json")
    option("workers", type=_count, metavar="N", help="processes to use here (default: one a core)")
    option("date_order", **_one_of("dmy", "mdy"), help=HELP["date_order"])
    option("decimal", **_one_of("point", "comma"), help=HELP["decimal"])
    option("encoding", metavar="NAME", help=HELP["encoding"])
    option("sheet", metavar="NAME", help=HELP["sheet"])
    for name, metavar in (("set", "COLUMN=VALUE"), ("map", "HEADER=COLUMN")):
        help = HELP[name].partition(", ")[2].replace("%", "%%")
        parser.add_argument(f"--{name}", action="append", metavar=metavar, help=help)
    option("markets", metavar="FILE", help='named models in JSON, as in {"SPX": {...}}')
    parser.set_defaults(run=_run)


def _count(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"must be a whole number, at least 1, not {text!r}")
    return int(text)


def _one_of(*choices: str) -> dict[str, Any]:
    """argparse's own `choices` would not check a value that came from the environment."""

    def parse(text: str) -> str:
        if text.lower() not in choices:
            raise argparse.ArgumentTypeError(f"must be {' or '.join(choices)}, not {text!r}")
        return text.lower()

    return {"type": parse, "metavar": "|".join(choices)}


def _run(flags: argparse.Namespace) -> int:
    os.environ.update(ONE_THREAD)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if not (flags.json or flags.csv):
        flags.json, flags.csv = _is_on("json"), _is_on("csv") and not _is_on("json")
    from service.cli.display import note

    try:
        return _price(flags)
    except (BadInput, RequestError) as error:
        note(f"snell price: {error}")
        return INVALID
    except PricingError as error:
        note(f"snell price: {error}")
        return UNPRICED
    except ServiceError as error:
        note(
            f"snell price: {error}" + " Here the key goes in SNELL_API_KEY." * (error.status == 401)
        )
        return UNREACHABLE
    except BrokenPipeError:  # `| head` has seen enough. Python would complain again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141


def _is_on(switch: str) -> bool:
    return os.environ.get(variable(switch), "").strip().lower() in ("true", "1", "yes")


def _price(flags: argparse.Namespace) -> int:
    from service.cli.display import progress_bar

    content = _read(flags.file)
    write = _writer(flags)
    in_json = flags.file.lower().endswith(".json") or is_json(content)
    document = _decode(content) if in_json else {}
    markets = _decode(_read(flags.markets), f"{flags.markets}: ") if flags.markets else None
    stated = [_repeated(flags, name) for name in ("set", "map")]
    options = Options(flags.date_order, flags.decimal, flags.encoding, flags.sheet, *stated)
    is_book = not in_json or isinstance(document, list) or "requests" in document
    wants_table = flags.csv or _ending(flags) in (".csv", ".xlsx")
    if not is_book and (wants_table or any(stated) or markets is not None):
        document, is_book = {"requests": [document]}, True

    if not is_book:
        with progress_bar() as listener:
            result = _pricer(flags, listener).price(document)
        return _give_result(result, flags, write)
    book = document if in_json else content
    with progress_bar() as listener:
        priced = _pricer(flags, listener).price_book(book, markets, options)
    return _give_batch(priced, flags, write)


def _repeated(flags: argparse.Namespace, name: str) -> tuple[str, ...]:
    """The variable of a flag that may be repeated holds its values as a shell would part them."""
    try:
        return tuple(getattr(flags, name) or shlex.split(os.environ.get(variable(name), "")))
    except ValueError as error:
        raise BadInput(f"{variable(name)} is not valid: {error}") from None


def _ending(flags: argparse.Namespace) -> str:
    return Path(flags.output or "").suffix.lower()


def _pricer(flags: argparse.Namespace, listener: Listener) -> Pricer:
    if flags.url:
        from service.pricers.remote import Remote

        try:
            return Remote(flags.url, os.environ.get("SNELL_API_KEY", "").strip(), listener)
        except ValueError as error:
            raise BadInput(f"{error}. See --url and SNELL_API_KEY.") from None
    from service.pricers.local import Local

    return Local(flags.workers, listener)


def _give_result(
    result: dict[str, Any], flags: argparse.Namespace, write: Callable[[bytes], object]
) -> int:
    from service.cli.display import note, show
    from service.pricers.summary import result_table

    if flags.json or flags.output:
        write(_pretty(result))
    if flags.output or not flags.json:
        show(result_table(result))
    for warning in result["warnings"]:
        note(f"warning: {warning['detail']}")
    return 0


def _give_batch(priced: Priced, flags: argparse.Namespace, write: Callable[[bytes], object]) -> int:
    from service.cli.display import note_outcome, show
    from service.pricers.summary import batch_table

    batch = priced.batch
    if flags.json or (not flags.csv and _ending(flags) == ".json"):
        write(_pretty(batch))
    elif not flags.csv and _ending(flags) == ".xlsx":
        write(priced.table("xlsx"))
    elif flags.csv or flags.output:
        write(priced.table("csv_like_input" if flags.output else "csv"))
    else:
        show(batch_table(batch))
    note_outcome(batch)
    return 0 if batch["counts"]["succeeded"] == len(batch["jobs"]) else UNPRICED


def _read(name: str) -> bytes:
    try:
        return sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes()
    except OSError as error:
        raise BadInput(f"cannot read {name}: {error.strerror}") from None


def _decode(content: bytes, source: str = "") -> Any:
    try:
        document = decode_json(content)
    except ValueError as error:
        raise BadInput(f"{source}{error}") from None
    if not isinstance(document, dict | list):
        raise BadInput(f"{source}It is not a JSON object.")
    return document


def _writer(flags: argparse.Namespace) -> Callable[[bytes], object]:
    """The file is checked before the work, and touched only once there is something to write."""
    if flags.output in (None, "-"):
        flags.output = None
        return _to_standard_output
    path = Path(flags.output)
    if flags.file != "-" and path.exists() and path.samefile(flags.file):
        raise BadInput(f"{path} is the input; write the results to another file")
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise BadInput(f"cannot write to {path}")

    def write(content: bytes) -> None:
        try:
            path.write_bytes(content)
        except OSError as error:
            _to_standard_output(content)
            detail = f"cannot write to {path} ({error.strerror}), so the results were printed"
            raise BadInput(detail) from None

    return write


def _to_standard_output(content: bytes) -> None:
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()


def _pretty(document: object) -> bytes:
    return json.dumps(document, indent=2).encode() + b"\n"
