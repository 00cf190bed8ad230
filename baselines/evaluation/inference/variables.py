"""Where code keeps state outside any object: in closures, defaults, globals and classes."""

import contextlib
import dis
import os
import sysconfig
import types
from collections.abc import Iterator
from typing import Any, NamedTuple

UNSET = object()
_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) + os.sep for name in ("stdlib", "platstdlib"))
_OUR_PACKAGES = ("channel_env", "baselines", "agents")
_PYTHONS_OWN = ("_abc_impl", "__annotate__", "__annotate_func__")  # attributes of a class


class Variable(NamedTuple):
    """An attribute of a cell, function or class, or an item of a module's globals."""

    owner: Any
    name: str

    @property
    def key(self) -> tuple[int, str]:
        return id(self.owner), self.name

    def get(self) -> Any:
        if isinstance(self.owner, dict | type):
            own = self.owner if isinstance(self.owner, dict) else vars(self.owner)
            return own.get(self.name, UNSET)
        try:
            return getattr(self.owner, self.name)
        except ValueError:  # a cell that was never assigned
            return UNSET

    def set(self, value: object) -> None:
        if value is self.get():
            return
        if isinstance(self.owner, dict) and value is UNSET:
            del self.owner[self.name]
        elif isinstance(self.owner, dict):
            self.owner[self.name] = value
        elif value is UNSET:
            delattr(self.owner, self.name)
        else:
            setattr(self.owner, self.name, value)

    @contextlib.contextmanager
    def bound_to(self, value: object) -> Iterator[None]:
        before = self.get()
        self.set(value)
        try:
            yield
        finally:
            self.set(before)


def is_users(namespace: Any) -> bool:
    """Whether these globals are of a module that is neither installed nor ours."""
    file = namespace.get("__file__")
    package = str(namespace.get("__name__")).partition(".")[0]
    if not isinstance(file, str):
        return namespace.get("__spec__") is None  # such as a notebook, and not a built-in module
    installed = file.startswith(_LIBRARY_FOLDERS) or "site-packages" in file
    return not (installed or "dist-packages" in file or package in _OUR_PACKAGES)


def instructions(function: types.FunctionType) -> Iterator[dis.Instruction]:
    """With those of the functions that it defines."""
    codes = [function.__code__]
    for code in codes:
        codes += [one for one in code.co_consts if isinstance(one, types.CodeType)]
        yield from dis.get_instructions(code)


def names_in(function: types.FunctionType) -> list[str]:
    named = (step for step in instructions(function) if step.opcode in dis.hasname)
    return list(dict.fromkeys(step.argval for step in named))


def of_function(function: types.FunctionType) -> Iterator[tuple[Variable, bool]]:
    """Each with whether the function assigns to it. Of a library's, only the closure counts."""
    steps = list(instructions(function)) if is_users(function.__globals__) else []
    assigned = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        yield Variable(cell, "cell_contents"), name in assigned
    loaded = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF")}
    has_attributes = vars(function) or function.__name__ in loaded
    if steps:
        yield Variable(function, "__defaults__"), False
        yield Variable(function, "__kwdefaults__"), False
        if has_attributes:
            yield Variable(function, "__dict__"), False
    for name in dict.fromkeys(step.argval for step in steps if step.opname.endswith("_GLOBAL")):
        yield Variable(function.__globals__, name), name in assigned
        module = function.__globals__.get(name)
        if isinstance(module, types.ModuleType) and is_users(vars(module)):
            stored = {step.argval for step in steps if step.opname == "STORE_ATTR"}
            for part in (part for part in names_in(function) if part in vars(module)):
                yield Variable(vars(module), part), part in stored


def of_class(kind: type) -> Iterator[tuple[Variable, bool]]:
    """The methods and attributes of those of its bases that have a method of the user's."""
    for base in kind.__mro__:
        functions = [one for one in vars(base).values() if isinstance(one, types.FunctionType)]
        if any(is_users(one.__globals__) for one in functions):
            for name, value in vars(base).items():
                is_special = name.startswith("__") and value not in functions
                if not is_special and name not in _PYTHONS_OWN:
                    yield Variable(base, name), False
