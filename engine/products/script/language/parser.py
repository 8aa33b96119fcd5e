"""From tokens to a tree, by recursive descent with Python's precedence."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from engine.products.script.language import tree
from engine.products.script.language.mistakes import mistake, quoted
from engine.products.script.language.tokens import Kind, Token, tokens
from engine.schema.errors import RequestError
from engine.schema.products.script import MOST_DEPTH

_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=", "**=")
_WITHOUT_TEXT = {
    Kind.NEWLINE: "the end of the line",
    Kind.INDENT: "an indented line",
    Kind.DEDENT: "the end of the block",
    Kind.END: "the end of the text",
}


def parse(text: str, event: int) -> tree.Block:
    """The statements of one event. Raises `RequestError`."""
    return _Parser(tokens(text, event)).event()


class _Parser:
    def __init__(self, words: list[Token]) -> None:
        self._words, self._at, self._depth = words, 0, 0

    @property
    def _next(self) -> Token:
        return self._words[self._at]

    def _take(self) -> Token:
        self._at += 1
        return self._words[self._at - 1]

    def _accept(self, *symbols: str) -> Token | None:
        return self._take() if self._next.text in symbols else None

    def _unexpected(self, wanted: str, advice: str) -> RequestError:
        kind, text, place = self._next
        if text == "=":
            advice = "To compare, write `==`; an assignment is a statement with one name before `=`"
        found = _WITHOUT_TEXT.get(kind) or quoted(text)
        return mistake(place, f"Expected {wanted}, but found {found}", advice)

    def _expect(self, symbol: str, advice: str) -> None:
        if not self._accept(symbol):
            raise self._unexpected(f"`{symbol}`", advice)

    @contextmanager
    def _deeper(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            problem = f"The limit is {MOST_DEPTH} levels of nesting"
            raise mistake(self._next.place, problem, "Give an inner part a name of its own")
        yield
        self._depth -= 1

    # Statements.

    def event(self) -> tree.Block:
        if self._next.kind is Kind.END:
            raise self._unexpected("a statement", "Write one, such as `pay(spot)`")
        return self._statements(Kind.END)

    def _statements(self, until: Kind) -> tree.Block:
        found: list[tree.Statement] = []
        while self._next.kind is not until:
            found += [self._if()] if self._next.text == "if" else self._line()
        self._take()
        return tuple(found)

    def _if(self) -> tree.If:
        place = self._next.place
        branches: list[tuple[tree.Expression, tree.Block]] = []
        while self._accept("elif" if branches else "if"):
            branches.append((self._expression(), self._block()))
        return tree.If(place, tuple(branches), self._block() if self._accept("else") else ())

    def _block(self) -> tree.Block:
        is_else_if = self._next.text == "if"
        self._expect(":", "Write `elif`" if is_else_if else "A colon opens the branch")
        with self._deeper():
            if self._next.kind is not Kind.NEWLINE:
                return self._line()
            self._take()
            return self._indented()

    def _indented(self) -> tree.Block:
        if self._next.kind is not Kind.INDENT:
            raise self._unexpected("an indented line", "Indent the statements of a branch")
        self._take()
        return self._statements(Kind.DEDENT)

    def _line(self) -> tree.Block:
        found = [self._simple()]
        while self._accept(";") and self._next.kind is not Kind.NEWLINE:
            found.append(self._simple())
        if self._next.kind is not Kind.NEWLINE:
            advice = "Put an operator between two values, and each statement on a line of its own"
            raise self._unexpected("the end of the line", advice)
        self._take()
        return tuple(found)

    def _simple(self) -> tree.Statement:
        first = self._next
        if first.kind is Kind.INDENT:
            raise self._unexpected("a statement", "Only the lines of a branch are indented")
        if first.text in ("if", "elif", "else"):
            advice = "`if` starts a line, and `elif` and `else` line up under it"
            raise self._unexpected("a statement", advice)
        target = self._expression()
        if sign := self._accept(*_ASSIGNMENTS):
            if not isinstance(target, tree.Name):
                raise mistake(first.place, "Only a name can be assigned", "To compare, write `==`")
            value = self._expression()
            if symbol := sign.text.removesuffix("="):
                link = tree.Link(sign.place, symbol, value)
                value = tree.Arithmetic(target.place, target, (link,))
            return tree.Assignment(target.place, target.name, value)
        if not isinstance(target, tree.Call):
            advice = "Assign it to a name, or write an action such as `pay(x)` or `stop()`"
            raise mistake(first.place, "This value is not used", advice)
        return target

    # Expressions, from the loosest operator to the tightest.

    def _expression(self) -> tree.Expression:
        with self._deeper():
            chosen = self._or()
            if not self._accept("if"):
                return chosen
            condition = self._or()
            self._expect("else", "Write `a if condition else b`")
            return tree.Choice(chosen.place, condition, chosen, self._expression())

    def _row(
        self, kind: type[tree.Row], operand: Callable[[], tree.Expression], *symbols: str
    ) -> tree.Expression:
        first, links = operand(), []
        while symbol := self._accept(*symbols):
            links.append(tree.Link(symbol.place, symbol.text, operand()))
        return kind(first.place, first, tuple(links)) if links else first

    def _or(self) -> tree.Expression:
        return self._row(tree.Logic, lambda: self._row(tree.Logic, self._not, "and"), "or")

    def _not(self) -> tree.Expression:
        if word := self._accept("not"):
            with self._deeper():
                return tree.Negation(word.place, self._not())
        return self._row(tree.Comparison, self._sum, *_COMPARISONS)

    def _sum(self) -> tree.Expression:
        def product() -> tree.Expression:
            return self._row(tree.Arithmetic, self._signed, "*", "/")

        return self._row(tree.Arithmetic, product, "+", "-")

    def _signed(self) -> tree.Expression:
        sign = self._accept("+", "-")
        first = tree.Number(sign.place, 0.0) if sign else self._indexed()
        operator = sign or self._accept("**")
        if operator is None:
            return first
        with self._deeper():
            link = tree.Link(operator.place, operator.text, self._signed())
        return tree.Arithmetic(first.place, first, (link,))

    def _indexed(self) -> tree.Expression:
        value = self._atom()
        if self._accept("["):
            value = tree.Entry(value.place, value, self._expression())
            self._expect("]", "An index is one whole number, from 0")
        return value

    def _atom(self) -> tree.Expression:
        kind, text, place = self._next
        if self._accept("("):
            inner = self._expression()
            self._expect(")", "Put an operator between two values; a vector is in square brackets")
            return inner
        if self._accept("["):
            entries = [self._expression()]
            while self._accept(",") and self._next.text != "]":
                entries.append(self._expression())
            self._expect("]", "Put commas between the entries")
            return tree.Vector(place, tuple(entries))
        if kind not in (Kind.NUMBER, Kind.NAME, Kind.TEXT):
            raise self._unexpected("a value", "Write a number, a name or a function here")
        word = self._take()
        if kind is Kind.TEXT:
            return tree.Text(place, text[1:-1])
        if kind is Kind.NAME:
            return self._call(word) if self._accept("(") else tree.Name(place, text)
        if not math.isfinite(float(text)):
            raise mistake(place, f"{quoted(text)} is too large", "Write a smaller number")
        return tree.Number(place, float(text))

    def _call(self, name: Token) -> tree.Call:
        arguments, at = [], None
        while at is None and self._next.text != ")":
            if self._next.kind is Kind.NAME and self._words[self._at + 1].text == "=":
                self._expect("at", "The only keyword is `at`, as in `pay(x, at=1.5)`")
                self._take()
                at = self._expression()
            else:
                arguments.append(self._expression())
            if not self._accept(","):
                break
        self._expect(")", "Put commas between the arguments, with any `at` last")
        return tree.Call(name.place, name.text, tuple(arguments), at)
