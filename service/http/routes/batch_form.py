"""A book that comes in a form, where its markets can come with it."""

from dataclasses import dataclass, field

from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from service.http.problems import Problem

_USAGE = (
    "A form has the file as `book` and, if it needs them, its `markets`: with curl, "
    "-F book=@FILE -F markets=@FILE. Options go in the query."
)


@dataclass
class _Part:
    header_name: bytes = b""
    header_value: bytes = b""
    name: bytes = b""
    pieces: list[bytes] = field(default_factory=list)


def split_form(content: bytes, content_type: str) -> tuple[bytes, bytes | None]:
    """The book and the markets. Raises 400 or 422."""
    parts: list[_Part] = []
    ended: list[bool] = []

    def begin() -> None:
        if len(parts) == 2:
            raise Problem(422, _USAGE)
        parts.append(_Part())

    def header_name(data: bytes, start: int, end: int) -> None:
        parts[-1].header_name += data[start:end]

    def header_value(data: bytes, start: int, end: int) -> None:
        parts[-1].header_value += data[start:end]

    def header_end() -> None:
        part = parts[-1]
        if part.header_name.lower() == b"content-disposition":
            part.name = parse_options_header(part.header_value)[1].get(b"name", b"")
        part.header_name = part.header_value = b""

    boundary = parse_options_header(content_type)[1].get(b"boundary")
    try:
        MultipartParser(
            boundary or b"-",
            {
                "on_part_begin": begin,
                "on_header_field": header_name,
                "on_header_value": header_value,
                "on_header_end": header_end,
                "on_part_data": lambda data, start, end: parts[-1].pieces.append(data[start:end]),
                "on_end": lambda: ended.append(True),
            },
        ).write(content)
    except FormParserError:
        ended.clear()
    if not ended:
        raise Problem(400, "The form is malformed, or cut short.")
    found = {part.name: b"".join(part.pieces) for part in parts}
    markets = found.pop(b"markets", None)
    if len(found) != 1 or len(parts) != 1 + (markets is not None):
        raise Problem(422, _USAGE)
    return found.popitem()[1], markets
