"""Reads a lab's own procedure for the mistakes that show without running it."""

import ast
import builtins
import dis
import inspect
from collections.abc import Iterator
from difflib import get_close_matches
from types import CodeType, ModuleType

from rig.config.levels import parse_level
from rig.config.loading import Setup
from rig.control.lab import Lab
from rig.control.mistakes import WAITING_METHODS, forgotten
from rig.control.moves import check_in_reach, kind_of_set_point
from rig.control.procedure import CaseFailed
from rig.errors import suggest
from rig.records.step import Step
from rig.units import to_si

Mistake = tuple[int, str]  # a line, and what is wrong there with its remedy
_OF_LAB = [name for name in dir(Lab) if not name.startswith("_")]
_FREEZES = {
    "time.sleep": "yield from lab.hold(level, duration)",
    "sleep": "yield from lab.hold(level, duration)",
    "input": "yield from lab.ask(instruction)",
}


def _undefined_names(code: CodeType, module: ModuleType, assigned: set[str]) -> Iterator[Mistake]:
    known = {*vars(module), *vars(builtins), *assigned}
    for each in dis.get_instructions(code):
        if each.opname == "LOAD_GLOBAL" and each.argval not in known and each.positions:
            close = get_close_matches(each.argval, [*code.co_varnames, *known], 1)
            remedy = suggest(each.argval, close) if close else "import it, or define it"
            yield each.positions.lineno or 1, f"{each.argval} is not defined; {remedy}"
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _undefined_names(inner, module, assigned)


class _Function:
    """One function, in which the name `lab` stands for the lab."""

    def __init__(self, tree: ast.FunctionDef, lab: str, module: ModuleType, setup: Setup) -> None:
        self._tree, self._lab, self._module, self._setup = tree, lab, module, setup
        self._parent = {c: n for n in ast.walk(tree) for c in ast.iter_child_nodes(n)}

    def _of_lab(self, node: ast.AST | None) -> str | None:
        is_labs = isinstance(node, ast.Attribute) and ast.unparse(node.value) == self._lab
        return node.attr if isinstance(node, ast.Attribute) and is_labs else None

    def _uses(self, name: str, how: type[ast.expr_context]) -> list[ast.AST]:
        """Return what each use of a variable is a part of."""
        names = (node for node in self._parent if isinstance(node, ast.Name))
        return [self._parent[n] for n in names if n.id == name and isinstance(n.ctx, how)]

    def mistakes(self) -> Iterator[Mistake]:
        for node in self._parent:
            try:
                if isinstance(node, ast.Call):
                    self._check_call(node)
                elif isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Load):
                    self._check_key(node)
                elif (name := self._of_lab(node)) and not hasattr(Lab, name):
                    raise ValueError(f"the lab has no {name}; {suggest(name, _OF_LAB)}")
            except (ValueError, CaseFailed) as problem:
                yield getattr(node, "lineno", 1), str(problem)

    def _check_call(self, call: ast.Call) -> None:
        called, method, parent = ast.unparse(call.func), self._of_lab(call.func), self._parent[call]
        own = getattr(self._module, called, None)
        if called in _FREEZES and not inspect.isfunction(own):
            raise ValueError(f"{called} would freeze the control loop; use `{_FREEZES[called]}`")
        if method in WAITING_METHODS:
            if isinstance(parent, ast.Expr | ast.Yield) or self._is_taken_as_a_value(parent):
                raise ValueError(forgotten(called))
        elif inspect.isgeneratorfunction(own) and isinstance(parent, ast.Expr | ast.Yield):
            raise ValueError(forgotten(called))
        if method and hasattr(Lab, method):
            if isinstance(parent, ast.YieldFrom) and method not in WAITING_METHODS:
                raise ValueError(f"{called} does not wait; remove `yield from`")
            self._check_arguments(call, method)

    def _is_taken_as_a_value(self, parent: ast.AST) -> bool:
        """Return whether a result is subscripted, or is given a name that is used only so."""
        if not (isinstance(parent, ast.Assign) and isinstance(parent.targets[0], ast.Name)):
            return isinstance(parent, ast.Subscript)
        uses = self._uses(parent.targets[0].id, ast.Load)
        return all(isinstance(use, ast.Subscript) for use in uses)

    def _check_arguments(self, call: ast.Call, method: str) -> None:
        if not callable(function := getattr(Lab, method)):
            raise ValueError(f"{ast.unparse(call.func)} is no function; remove the brackets")
        keywords = {each.arg: each.value for each in call.keywords if each.arg}
        if len(keywords) < len(call.keywords) or any(isinstance(a, ast.Starred) for a in call.args):
            return
        signature = inspect.signature(function)
        try:
            given = signature.bind(None, *call.args, **keywords).arguments
        except TypeError as error:
            takes = ", ".join(list(signature.parameters)[1:]) or "nothing"
            raise ValueError(f"{error}; {ast.unparse(call.func)} takes {takes}") from None
        self._check_values({k: v.value for k, v in given.items() if isinstance(v, ast.Constant)})

    def _check_values(self, given: dict[str, object]) -> None:
        setup = self._setup
        if isinstance(text := given.get("level"), str):
            level = parse_level(text)
            if setup.power_at(level) > setup.max_wall_power * (1 + 1e-9):
                raise ValueError(f"{level} goes beyond {setup.max_wall_power:g} W a wall; lower it")
        for key in ("duration", "record_every"):
            if isinstance(given.get(key), str):
                to_si(given[key], "time")
        if isinstance(name := given.get("set_point"), str):
            kind, value = kind_of_set_point(name), given.get("value")
            if isinstance(value, str | int | float):
                check_in_reach(setup, name, to_si(value, kind) if isinstance(value, str) else value)

    def _is_a_step(self, node: ast.AST) -> bool:
        if isinstance(node, ast.Name):
            made_by = self._uses(node.id, ast.Store)
            values = [each.value if isinstance(each, ast.Assign) else None for each in made_by]
            return bool(values) and all(map(self._records_a_step, values))
        return self._records_a_step(node)

    def _records_a_step(self, node: ast.AST | None) -> bool:
        call = node.value if isinstance(node, ast.YieldFrom) else None
        return isinstance(call, ast.Call) and self._of_lab(call.func) == "step"

    def _check_key(self, node: ast.Subscript) -> None:
        if not (isinstance(node.slice, ast.Constant) and isinstance(key := node.slice.value, str)):
            return
        table, channels = node.value, self._setup.rig.inputs
        of_channels = self._of_lab(table) == "readings" or (
            isinstance(table, ast.Subscript)
            and ast.unparse(table.slice) == "'channels'"
            and self._is_a_step(table.value)
        )
        if of_channels and key not in channels:
            raise ValueError(f"the rig has no channel {key!r}; {suggest(key, channels)}")
        is_added = any(
            isinstance(each, ast.Subscript) and isinstance(each.ctx, ast.Store)
            for each in self._parent
        )
        if self._is_a_step(table) and key not in Step.__annotations__ and not is_added:
            raise ValueError(f"a step has no key {key!r}; {suggest(key, Step.__annotations__)}")


def proofread(tree: ast.Module, module: ModuleType, function: str, setup: Setup) -> list[Mistake]:
    """Return the mistakes in a procedure, and in the functions of its file that it may call."""
    defined = {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}
    assigned = {name for n in ast.walk(tree) if isinstance(n, ast.Global) for name in n.names}
    found, reached = list[Mistake](), [function] * (function in defined)
    for name in reached:  # it grows on the way
        used = {node.id for node in ast.walk(defined[name]) if isinstance(node, ast.Name)}
        reached += sorted(used.intersection(defined).difference(reached))
        parameters = [each.arg for each in defined[name].args.args]
        lab = parameters[0] if name == function and parameters else "lab"
        found += _Function(defined[name], lab, module, setup).mistakes()
        if inspect.isfunction(own := getattr(module, name, None)):
            found += _undefined_names(own.__code__, module, assigned)
    return sorted(set(found))
