"""A derived channel's formula: arithmetic on channels and on quantities in quotes."""

import ast
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from simpleeval import SimpleEval

from rig.errors import suggest
from rig.units import KINDS, with_dimension

if TYPE_CHECKING:
    from pint import Quantity

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_OF_SEVERAL: dict[str, Callable[..., Any]] = {
    "mean": lambda *values: reduce(operator.add, values) / len(values),
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}
_FUNCTIONS = _OF_SEVERAL | {
    name: lambda value, function=function: function(value)
    for name, function in (("abs", np.abs), ("sqrt", np.sqrt), ("exp", np.exp), ("log", np.log))
}


class Formula:
    """A formula.

    Making one raises `ValueError`, with the remedy, unless its names and units fit.
    """

    def __init__(
        self,
        text: str,
        measures: str,
        kinds: Mapping[str, str],
        members: Callable[[str], Sequence[str]],
    ) -> None:
        """Check a formula. `kinds` says what each channel measures, and `members` opens a group."""
        self._kinds, self._members = kinds, members
        self._quantities: dict[str, Quantity[float]] = {}
        self.sources: list[str] = []
        try:
            self._tree = self._checked(ast.parse(text.strip(), mode="eval").body)
        except (SyntaxError, RecursionError, MemoryError):
            example = "(outlet - inlet) * '4.19 kJ/kgK'"
            raise ValueError(f'cannot be read; write it like "{example}"') from None
        if not self.sources:
            raise ValueError("names no channel; use one or more")
        self._check_units(measures)
        self._numbers = {name: np.float64(q.magnitude) for name, q in self._quantities.items()}
        self._evaluator = SimpleEval(_OPERATORS, _FUNCTIONS)

    def __call__(self, values: Sequence[NDArray[np.float64]]) -> NDArray[np.float64]:
        """Work out the formula from the SI values of its sources, in their order."""
        self._evaluator.names = self._numbers | dict(zip(self.sources, values, strict=True))
        with np.errstate(all="ignore"):
            return np.asarray(self._evaluator.eval("", previously_parsed=self._tree), float)

    def _checked(self, node: ast.expr) -> ast.expr:
        """Return the expression with a name for each constant. Refuse anything but arithmetic."""
        if isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            return ast.BinOp(self._checked(node.left), node.op, self._checked(node.right))
        if isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
            return ast.UnaryOp(node.op, self._checked(node.operand))
        if isinstance(node, ast.Constant) and type(node.value) in (int, float, str):
            name = f"constant {len(self._quantities)}"
            self._quantities[name] = with_dimension(str(node.value))
            return ast.Name(name)
        if isinstance(node, ast.Name):
            return self._channel(node.id)
        if isinstance(node, ast.Call) and node.args and not node.keywords:
            if (function := ast.unparse(node.func)) not in _FUNCTIONS:
                raise ValueError(f"{function} is no function here; {suggest(function, _FUNCTIONS)}")
            arguments: list[ast.expr] = []
            for each in node.args:
                if function in _OF_SEVERAL and isinstance(each, ast.Name):
                    arguments += map(self._channel, self._members(each.id))
                else:
                    arguments.append(self._checked(each))
            if len(arguments) > 1 and function not in _OF_SEVERAL:
                raise ValueError(f"{function} takes one value; remove the others")
            return ast.Call(node.func, arguments, [])
        raise ValueError(
            f"{ast.unparse(node)!r} is not arithmetic; use + - * / ** and {', '.join(_FUNCTIONS)}"
        )

    def _channel(self, name: str) -> ast.expr:
        if name not in self._kinds:
            if len(members := self._members(name)) > 1:
                raise ValueError(f"{name} is a group; write mean({name}), or {members[0]}")
            raise ValueError(f"no channel above it is named {name!r}; {suggest(name, self._kinds)}")
        if name not in self.sources:
            self.sources.append(name)
        return ast.Name(name)

    def _check_units(self, measures: str) -> None:
        def one(kind: str) -> Any:
            return with_dimension(f"1 {KINDS[kind].unit if kind in KINDS else ''}")

        names = {name: np.float64(1.5) * one(self._kinds[name]) for name in self.sources}
        names |= {name: np.float64(1.0) * each for name, each in self._quantities.items()}
        try:
            with np.errstate(all="ignore"):
                found = SimpleEval(_OPERATORS, _FUNCTIONS, names).eval("", self._tree)
        except (TypeError, ValueError, ArithmeticError) as error:
            problem = f"its units do not agree ({error}); give each constant its unit, in quotes"
            raise ValueError(problem) from None
        if found.dimensionality != (wanted := one(measures)).dimensionality:
            raise ValueError(
                f"it gives {found.units:~P}, and a {measures} is in {wanted.units:~P}; correct it, "
                "or `measures`"
            )
