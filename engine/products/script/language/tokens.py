"""Cuts an event's text into tokens, with indentation marked as in Python."""

import keyword
import re
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from engine.products.script.language.mistakes import mistake, quoted
from engine.schema.errors import Place


class Kind(Enum):
    """A keyword is a symbol. The last four have no text."""

    NUMBER = auto()
    NAME = auto()
    TEXT = auto()
    SYMBOL = auto()
    NEWLINE = auto()
    INDENT = auto()
    DEDENT = auto()
    END = auto()


class Token(NamedTuple):
    """One word of a script."""

    kind: Kind
    text: str
    place: Place


_KEYWORDS = {"if", "elif", "else", "and", "or", "not"}
_NAME = r"[^\W\d]\w*"
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_TOKEN = re.compile(
    rf"""(?P<NUMBER>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][+-]?[0-9]+)?)
    |(?P<NAME>{_NAME})
    |(?P<TEXT>"[^"]*"|'[^']*')
    |(?P<foreign>//|&&|\|\||<>|=>|=<|:=|<<|>>)
    |(?P<SYMBOL>\*\*=?|[-+*/<>=!]=|[-+*/<>=()\[\],:;])
    |(?P<blank>[ \t]+|\#.*)
    |(?P<other>.)""",
    re.VERBOSE,
)
_LINE_BREAK = re.compile(r"\r\n|\r|\n")
_CLOSERS = {"(": ")", "[": "]"}
_INSTEAD = {
    ("^",): "Write a power as `x ** 2`",
    ("%",): "Write 8% as 0.08; there is no remainder",
    ("&", "&&"): "Write `and`",
    ("|", "||"): "Write `or`",
    ("!", "~"): "Write `not`",
    ("<>",): "Write `!=`",
    ("=>", "\u2265"): "Write `>=`",
    ("=<", "\u2264"): "Write `<=`",
    (":=",): "Assign with `=`, in a statement of its own",
    ("//",): "Divide with `/`, and start a comment with `#`",
    ("?",): "Write `a if condition else b`",
    ("{", "}"): "A block is indented after a colon, and a vector is in square brackets",
    (".",): "There are no attributes; write `exp(x)`, not `math.exp(x)`",
    ('"', "'"): "Close the quotation on the same line",
    ("\\",): "Continue a line inside parentheses",
    ("\u2212", "\u2013", "\u2014"): "Write `-`",
    ("\u00d7",): "Write `*`",
    ("\u00a0",): "Write a plain space",
    ("\u2018", "\u2019", "\u201c", "\u201d"): "Write a straight quotation mark",
    ("True", "False"): "Write 1 for true and 0 for false",
    ("for", "while"): "There are no loops; an event runs once on each of its `dates`",
    ("return",): "Write `pay(x)` and then `stop()`",
    ("break", "continue"): "`stop()` ends the contract",
    ("pass",): "Leave the branch out, or turn its condition round with `not`",
}
_ADVICE = {word: advice for words, advice in _INSTEAD.items() for word in words}
_ALL_THERE_IS = "A script has arithmetic, assignments, `if`, `pay`, `stop`, `exercise` and `call`"


def is_name(text: str) -> bool:
    """Whether a script could write it as a name."""
    return re.fullmatch(_NAME, text) is not None and not keyword.iskeyword(text)


def _words(line: str, event: int, number: int) -> Iterator[Token]:
    for match in _TOKEN.finditer(line):
        group, text = str(match.lastgroup), match[0]
        place = Place(event, number, match.start() + 1)
        if text in _KEYWORDS:
            yield Token(Kind.SYMBOL, text, place)
        elif group in Kind.__members__ and not keyword.iskeyword(text):
            yield Token(Kind[group], text, place)
        elif group != "blank":
            problem = f"{quoted(text)} is not part of the language"
            raise mistake(place, problem, _ADVICE.get(text, _ALL_THERE_IS))


def _indentation(margins: list[str], margin: str, place: Place) -> list[Token]:
    """Bring the stack of open `margins` to this line's. The first line may have any."""
    if not margins:
        margins.append(margin)
    if margin in margins:
        closed = len(margins) - 1 - margins.index(margin)
        del margins[len(margins) - closed :]
        return [Token(Kind.DEDENT, "", place)] * closed
    if not margin.startswith(margins[-1]):
        advice = "Line it up with an earlier line, and do not mix tabs and spaces"
        raise mistake(place, "This indentation matches no block", advice)
    margins.append(margin)
    return [Token(Kind.INDENT, "", place)]


def _match_bracket(opened: list[Token], token: Token) -> None:
    if token.text in _CLOSERS:
        opened.append(token)
    elif token.text in _CLOSERS.values():
        if not opened:
            raise mistake(token.place, f"This `{token.text}` closes nothing", "Remove it")
        if (wanted := _CLOSERS[opened.pop().text]) != token.text:
            raise mistake(token.place, f"`{token.text}` is the wrong bracket", f"Write `{wanted}`")


def tokens(text: str, event: int) -> list[Token]:
    """A line goes on while a bracket is open. Raises `RequestError`."""
    found: list[Token] = []
    margins: list[str] = []
    opened: list[Token] = []
    end = Place(event, 1, 1)
    for number, line in enumerate(_LINE_BREAK.split(text.removeprefix("\ufeff")), 1):
        words = list(_words(line, event, number))
        if not words:
            continue
        if not opened:
            found += _indentation(margins, line[: words[0].place.column - 1], words[0].place)
        for word in words:
            _match_bracket(opened, word)
        found += words
        end = Place(event, number, words[-1].place.column + len(words[-1].text))
        if not opened:
            found.append(Token(Kind.NEWLINE, "", end))
    if opened:
        _, bracket, place = opened[-1]
        raise mistake(place, f"This `{bracket}` is never closed", f"Add `{_CLOSERS[bracket]}`")
    return [*found, *[Token(Kind.DEDENT, "", end)] * (len(margins) - 1), Token(Kind.END, "", end)]
