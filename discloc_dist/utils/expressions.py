"""Arithmetic and comparisons on named inputs, as users write them in templates and constraints.

Python's parser reads the text, and only the nodes listed here are evaluated. Nothing is ever executed,
and all arithmetic is in floating point, so that no expression can take long.
"""

from __future__ import annotations

import ast
import keyword
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from discloc_dist.utils.arrays import Floats
from discloc_dist.utils.choices import Chosen
from discloc_dist.utils.errors import suggest

_LONGEST = 4000
_DEEPEST = 220  # well within Python's recursion limit; sum(x) serves for more terms
CONSTANTS = {"pi": np.pi, "e": np.e}

_OF_ONE: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(np, name) for name in ("abs", "sign", "sqrt", "cbrt", "radians", "degrees")},
    **{name: getattr(np, name) for name in ("exp", "log", "log2", "log10", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    "int": np.trunc,
    "round": np.rint,
    "float": np.asarray,
    "sum": lambda elements: np.sum(elements, axis=0),
    "min": lambda elements: np.min(elements, axis=0),
    "max": lambda elements: np.max(elements, axis=0),
}
_OF_TWO: dict[str, Callable[[Any, Any], Any]] = {
    "atan2": np.arctan2,
    "hypot": np.hypot,
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "round": lambda value, digits: np.round(value, int(np.clip(digits, -300, 300))),
}
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}


class ExpressionError(ValueError):
    """Says the cause and the fix. The caller adds the place."""


class UnknownNameError(ExpressionError):
    """The text is arithmetic, but on something that is no input."""


class Expression:
    """`text` in terms of `inputs`, whose names need not be Python's: "lambda" and "T in" will do."""

    def __init__(self, text: str, inputs: Collection[str]) -> None:
        self.text = text
        self.names: set[str] = set()  # the inputs that it reads; `x[1]` if it reads only that element
        self._inputs = tuple(inputs)
        if len(text) > _LONGEST:
            raise ExpressionError(f"is longer than {_LONGEST} characters; shorten it")
        source, self._aliases = _with_identifiers(" ".join(text.split()), self._inputs)
        try:
            with warnings.catch_warnings(action="ignore"):
                self._tree = ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise ExpressionError("is not arithmetic; write it as in Python, such as 2*r + 1") from None
        self._check(self._tree, depth=0)

    def __reduce__(self) -> tuple[type[Expression], tuple[str, tuple[str, ...]]]:
        return Expression, (self.text, self._inputs)  # a deep tree is too much for pickle

    @property
    def is_comparison(self) -> bool:
        """Whether it is true or false, rather than a number."""
        match self._tree:
            case ast.Compare() | ast.BoolOp() | ast.IfExp() | ast.UnaryOp(op=ast.Not()):
                return True
        return False

    def __call__(self, values: Mapping[str, ArrayLike | Chosen]) -> Floats:
        """The value, with 1 and 0 for true and false, and NaN or infinity where there is none.

        Each input may be an array over many points. One with a size has its elements on the first axis,
        and each element is an input too, called `x[0]` and so on.
        """
        try:
            with np.errstate(all="ignore"):
                return self._evaluate(self._tree, values)
        except ExpressionError:
            raise
        except (ValueError, TypeError, IndexError):
            raise ExpressionError("mixes arrays and numbers that do not fit; pick elements by [0]") from None

    def is_whole(self, whole_inputs: Collection[str] = ()) -> bool:
        """Whether Python would give an integer, if it had integers for `whole_inputs`."""
        return self._is_whole(self._tree, whole_inputs)

    def _check(self, node: ast.expr, depth: int) -> None:
        if depth > _DEEPEST:
            raise ExpressionError("is nested too deeply; simplify it")
        for operand in _operands(node):
            self._check(operand, depth + 1)
        if isinstance(node, ast.Name | ast.Subscript):
            name = self._name(node)
            if name in self._inputs:
                self.names.add(name)
            elif name not in CONSTANTS:
                raise UnknownNameError(f'"{name}" is not a parameter; {suggest(name, self._inputs)}')

    def _name(self, node: ast.expr) -> str:
        """Of an input, or of one element of it."""
        if isinstance(node, ast.Subscript):
            name, index = self._name(node.value), int(ast.unparse(node.slice))
            size = sum(each.startswith(f"{name}[") for each in self._inputs)
            return f"{name}[{index + size if -size <= index < 0 else index}]"
        assert isinstance(node, ast.Name)
        return self._aliases.get(node.id, node.id)

    def _evaluate(self, node: ast.expr, values: Mapping[str, ArrayLike | Chosen]) -> Floats:
        if isinstance(node, ast.Name | ast.Subscript):
            name = self._name(node)
            value = values[name] if name in self._inputs else CONSTANTS[name]
            if isinstance(value, Chosen):
                raise ExpressionError(f'{name} is a text; compare it, as in {name} == "{value.texts[0]}"')
            return np.asarray(value, dtype=float)
        if test := _choice_test(node):
            subject, texts, is_negated = test
            chosen = values.get(self._name(subject))
            if not isinstance(chosen, Chosen):
                raise ExpressionError(f"{self._name(subject)} is a number, and is compared with a text")
            if unknown := [each for each in texts if each not in chosen.texts]:
                raise ExpressionError(f'"{unknown[0]}" is not a choice; {suggest(unknown[0], chosen.texts)}')
            indices = [chosen.texts.index(each) for each in texts]
            return np.asarray(np.isin(chosen.index, indices, invert=is_negated), dtype=float)
        operands = [self._evaluate(each, values) for each in _operands(node)]
        found: Any
        match node:
            case ast.Constant():
                found = node.value
            case ast.UnaryOp():
                found = _OPERATORS[type(node.op)](*operands)
            case ast.BinOp() | ast.BoolOp():
                found = reduce(_OPERATORS[type(node.op)], operands)
            case ast.Compare():
                pairs = zip(node.ops, operands, operands[1:], strict=False)
                found = reduce(np.logical_and, (_OPERATORS[type(op)](a, b) for op, a, b in pairs))
            case ast.IfExp():
                found = np.where(*operands)
            case ast.Call(func=ast.Name(id=function)):
                found = reduce(_OF_TWO[function], operands) if operands[1:] else _OF_ONE[function](*operands)
        return np.asarray(found, dtype=float)

    def _is_whole(self, node: ast.expr, whole_inputs: Collection[str]) -> bool:
        operands = _operands(node)
        match node:
            case ast.Constant():
                return isinstance(node.value, int)
            case ast.Name() | ast.Subscript():
                return self._name(node) in whole_inputs
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
                return True
            case ast.Call(func=ast.Name(id="int" | "round" | "floor" | "ceil"), args=[_]):
                return True
            case ast.Call(func=ast.Name(id=function)) if function not in {"abs", "min", "max", "sum"}:
                return False
            case ast.BinOp(op=ast.Div()):
                return False
            case ast.IfExp():
                operands = operands[1:]
        return all(self._is_whole(each, whole_inputs) for each in operands)


def _operands(node: ast.expr) -> list[ast.expr]:
    """What `node` works on. Raises `ExpressionError` unless it is of a kind that may be evaluated."""
    if test := _choice_test(node):
        return [test[0]]
    match node:
        case ast.Name():
            return []
        case ast.Constant(value=int() | float() as number) if abs(number) <= float(np.finfo(float).max):
            return []
        case ast.Subscript(value=ast.Name(), slice=index) if _is_index(index):
            return []
        case ast.UnaryOp() if type(node.op) in _OPERATORS:
            return [node.operand]
        case ast.BinOp(op=ast.BitXor()):
            raise ExpressionError("has ^; write a power as **")
        case ast.BinOp(op=ast.BitOr()):
            raise ExpressionError("has a filter; call a function instead, as in round(n)")
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return [node.left, node.right]
        case ast.BoolOp():
            return node.values
        case ast.Compare() if all(type(op) in _OPERATORS for op in node.ops):
            return [node.left, *node.comparators]
        case ast.IfExp():
            return [node.test, node.body, node.orelse]
        case ast.Call(func=ast.Name(id=function), keywords=[]):
            _check_call(function, len(node.args))
            return node.args
    raise ExpressionError("may hold only numbers, parameters, arithmetic, comparisons and calls like sqrt(x)")


def _choice_test(node: ast.expr) -> tuple[ast.Name, list[str], bool] | None:
    """Of `fuel == "a"` or `fuel not in ("a", "b")`: the input, the texts, and whether it is negated."""
    match node:
        case ast.Compare(left=ast.Name() as name, ops=[ast.Eq() | ast.NotEq() as op], comparators=[other]):
            listed = [other]
        case ast.Compare(
            left=ast.Name() as name,
            ops=[ast.In() | ast.NotIn() as op],
            comparators=[ast.Tuple(elts=listed) | ast.List(elts=listed)],
        ):
            pass
        case _:
            return None
    texts = [each.value for each in listed if isinstance(each, ast.Constant) and isinstance(each.value, str)]
    return (name, texts, isinstance(op, ast.NotEq | ast.NotIn)) if len(texts) == len(listed) else None


def _is_index(node: ast.expr) -> bool:
    number = node.operand if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub) else node
    return isinstance(number, ast.Constant) and type(number.value) is int and number.value < 2**31


def _check_call(function: str, count: int) -> None:
    if function not in _OF_ONE and function not in _OF_TWO:
        raise ExpressionError(f'there is no function "{function}"; {suggest(function, _OF_ONE | _OF_TWO)}')
    takes_many = count > 2 and function in {"min", "max", "hypot"}
    if not (takes_many or (count == 1 and function in _OF_ONE) or (count == 2 and function in _OF_TWO)):
        raise ExpressionError(f"{function} takes {1 if function in _OF_ONE else 2} argument(s), not {count}")


def _with_identifiers(text: str, inputs: Collection[str]) -> tuple[str, dict[str, str]]:
    """`text` with aliases for the names that Python's parser would refuse or respell, and those names."""
    aliases: dict[str, str] = {}
    for name in sorted({re.sub(r"\[\d+\]$", "", each) for each in inputs}, key=len, reverse=True):
        is_respelled = unicodedata.normalize("NFKC", name) != name
        if is_respelled or keyword.iskeyword(name) or not name.isidentifier():
            alias = f"_input_{len(aliases)}_"
            aliases[alias] = name
            if not name.isdigit() or text == name:
                outside_quotes = rf"(?<![\w.\"']){re.escape(' '.join(name.split()))}(?!\w)"
                text = re.sub(outside_quotes, alias, text)
    return text, aliases
