"""From the bytes of a CSV file to its text."""

import codecs
import json
import re

from service.books.book import BookError, Notice, bad_option
from service.books.options import advice

# Python also has codecs that are not character sets, such as `unicode_escape` and `zlib`.
_CHARACTER_SETS = re.compile(
    r"utf-(8|16|32).*|cp\d+|iso8859-\d+|mac-.+|koi8-.|shift_jis|euc_..|gb.+|big5|ascii"
)


def decode(content: bytes, encoding: str | None) -> tuple[str, list[Notice]]:
    """What the file marks wins, then `encoding`, then UTF-8, then Windows-1252."""
    marked = json.detect_encoding(content)  # By byte-order mark, or by where the zero bytes are.
    stated = _character_set(encoding) if encoding else None
    chosen = marked if marked != "utf-8" else stated
    try:
        return content.decode(chosen or "utf-8"), []
    except UnicodeDecodeError as error:
        if chosen:
            raise _unreadable(content, error, chosen) from None
    try:
        text = content.decode("cp1252")
    except UnicodeDecodeError as error:
        raise _unreadable(content, error, "UTF-8 or Windows-1252") from None
    detail = (
        "The file is not UTF-8, so it was read as Windows-1252. If its labels look wrong, name "
        f"its encoding, as in {advice('encoding', 'cp1250')}."
    )
    return text, [Notice(code="encoding_assumed", detail=detail)]


def _character_set(name: str) -> str:
    try:
        known = codecs.lookup(name).name
    except (LookupError, ValueError):
        known = ""
    if not _CHARACTER_SETS.fullmatch(known):
        detail = "No such encoding. Some that are known: utf-8, utf-16, cp1252, mac-roman."
        raise bad_option("encoding", detail)
    return known


def _unreadable(content: bytes, error: UnicodeDecodeError, tried: str) -> BookError:
    line = content.count(b"\n", 0, error.start) + 1
    detail = (
        f"Line {line} is not {tried.removesuffix('-sig')} text. Save the file as UTF-8, or name "
        f"its encoding, as in {advice('encoding', 'cp1250')}."
    )
    return bad_option("encoding", detail)
