"""Runs a script's text on arrays, from the tree that Python's own parser gives."""

import ast
import operator
from functools import reduce

import numpy as np

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Not: np.logical_not,
    ast.USub: operator.neg,
}


def _aggregate(function):
    return lambda *values: function(values[0] if len(values) == 1 else values)


_FUNCTIONS = {
    "min": _aggregate(lambda values: reduce(np.minimum, values)),
    "max": _aggregate(lambda values: reduce(np.maximum, values)),
    "sum": _aggregate(sum),
    "mean": _aggregate(lambda values: sum(values) / len(values)),
    **{"abs": np.abs, "exp": np.exp, "log": np.log, "sqrt": np.sqrt},
}


class Date:
    """Numbers are (paths,) or scalars, and vectors (entries, paths) or (entries, 1)."""

    def __init__(self, names, bond):
        self.names, self._bond = names, bond
        self._functions = _FUNCTIONS | {"bond": bond, "rate": lambda x: (1 / bond(x) - 1) / x}
        self.actions = []
        """In order: a name, the paths that reach it, and its amount."""

    def run(self, text):
        self._block(ast.parse(text).body, np.True_)

    def _block(self, statements, reach):
        for each in statements:
            match each:
                case ast.If(test, body, otherwise):
                    holds = np.asarray(self._value(test), dtype=bool)
                    self._block(body, reach & holds)
                    self._block(otherwise, reach & ~holds)
                case ast.Assign([ast.Name(name)], value):
                    self._assign(name, self._value(value), reach)
                case ast.AugAssign(ast.Name(name), op, value):
                    total = _OPERATORS[type(op)](self.names[name], self._value(value))
                    self._assign(name, total, reach)
                case ast.Expr(ast.Call(ast.Name(name), arguments, keywords)):
                    amount = self._value(arguments[0]) if arguments else 0.0
                    for at in keywords:
                        amount = amount * self._bond(self._value(at.value) - self.names["t"])
                    self.actions.append((name, reach, amount))

    def _assign(self, name, value, reach):
        self.names[name] = np.where(reach, value, self.names.get(name, np.nan))

    def _value(self, node):
        match node:
            case ast.Constant(value):
                return float(value)
            case ast.Name(name):
                return self.names[name]
            case ast.List(entries):
                return np.array([[self._value(each)] for each in entries])
            case ast.Subscript(vector, ast.Constant(index)):
                return self._value(vector)[index]
            case ast.BinOp(a, op, b) | ast.Compare(a, [op], [b]) | ast.BoolOp(op, [a, b]):
                return _OPERATORS[type(op)](self._value(a), self._value(b)) * 1.0
            case ast.UnaryOp(op, a):
                return _OPERATORS[type(op)](self._value(a)) * 1.0
            case ast.IfExp(test, a, b):
                return np.where(self._value(test), self._value(a), self._value(b))
            case ast.Call(ast.Name(name), arguments):
                return self._functions[name](*map(self._value, arguments))
        raise NotImplementedError(ast.dump(node))

    def worth(self, later):
        """Of the date and all that follows it, which is worth `later`."""
        for name, reach, amount in reversed(self.actions):
            if name in ("exercise", "call"):
                taken = (np.maximum if name == "exercise" else np.minimum)(amount, later)
            else:
                taken = amount + later if name == "pay" else 0.0
            later = np.where(reach, taken, later)
        return later
