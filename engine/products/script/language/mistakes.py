"""What is said of a mistake in a script."""

from collections.abc import Iterable
from difflib import get_close_matches

from engine.schema.errors import FieldError, Place, RequestError

_LONGEST_QUOTE = 40


def mistake(place: Place, problem: str, suggestion: str) -> RequestError:
    """The refusal, ready to raise."""
    pointer = f"/product/events/{place.event}/do"
    detail = f"Line {place.line}, column {place.column}: {problem}. {suggestion}"
    return RequestError([FieldError(pointer, detail, place=place)])


def quoted(text: str) -> str:
    """A piece of the user's text, short and printable."""
    shown = "".join(c if c.isprintable() else f"U+{ord(c):04X}" for c in text[:_LONGEST_QUOTE])
    return f"`{shown}...`" if len(text) > _LONGEST_QUOTE else f"`{shown}`"


def nearest(word: str, known: Iterable[str]) -> str | None:
    """A question that offers the most similar of the `known` words, if any is similar."""
    by_lower = {each.lower()[:_LONGEST_QUOTE]: each for each in known}
    found = get_close_matches(word.lower()[:_LONGEST_QUOTE], by_lower, n=1)
    return f"Did you mean {quoted(by_lower[found[0]])}?" if found else None
