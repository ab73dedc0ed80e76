"""What a function names, read from its bytecode: globals, its closure, and members of the user's modules."""

import dis
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

from dmtsim.plugins.files import is_own_module


def names_in(function: FunctionType) -> set[str]:
    """Of globals, attributes and imports, also in the functions inside it."""
    return {name for code in _nested(function.__code__) for name in code.co_names}


def named_values(function: FunctionType, own_package: str) -> list[Any]:
    """A module of the user's that the function would import when it runs is imported now."""
    names, namespace = sorted(names_in(function)), function.__globals__
    named = [namespace[name] for name in names if name in namespace]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # an empty cell
            named.append(cell.cell_contents)
    for code in _nested(function.__code__):
        named += _imported(code, namespace, own_package)
    for module in named:  # `helpers.f` or `package.helpers.f`; the list grows
        if isinstance(module, ModuleType) and is_own_module(vars(module), own_package):
            members = [vars(module)[name] for name in names if name in vars(module)]
            named += [each for each in members if not any(each is other for other in named)]
    return named


def _imported(code: CodeType, namespace: dict[str, Any], own_package: str) -> Iterator[Any]:
    """For each import of the user's code, the name in the statement and the module that it gives."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(Exception, SystemExit):  # the function itself will meet that, if it gets there
                if level.argval or is_own_module(_unloaded(step.argval.partition(".")[0]), own_package):
                    yield step.argval
                    yield __import__(step.argval, namespace, None, members.argval, level.argval)


def _unloaded(name: str) -> dict[str, Any]:
    """The globals that say where a module lies, without importing it."""
    if name in sys.modules:
        return vars(sys.modules[name])
    spec: Any = importlib.util.find_spec(name)
    place = {"__file__": spec.origin} if spec.has_location else {"__path__": spec.submodule_search_locations}
    return {"__name__": name, "__spec__": spec} | place


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
