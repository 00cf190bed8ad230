"""Imports run one way, in no circle, and reach the core by one door."""

import ast
import graphlib

import pytest
from support import ROOT

LAYERS = ["channel_env", "baselines", "agents", "channel_lab"]
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in LAYERS
    for path in (ROOT / package).rglob("*.py")
}


def imports(module):
    """All of them, those in functions and those for type checking too."""
    found = set()
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in FILES else node.module for name in names}
    return found


def imported_under(prefix):
    return {name for module in FILES if module.startswith(prefix) for name in imports(module)}


@pytest.mark.parametrize("package", LAYERS[:-1])
def test_imports_run_one_way(package):
    imported = {name.split(".")[0] for name in imported_under(package)}
    assert imported & set(LAYERS) == set(LAYERS[: LAYERS.index(package) + 1])


def test_no_files_import_each_other_in_a_circle():
    graph = {module: imports(module) & FILES.keys() for module in FILES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(FILES)


@pytest.mark.parametrize("package", LAYERS[1:])
def test_the_core_is_reached_by_one_door(package):
    assert not [name for name in imported_under(package) if name.startswith("channel_env.core")]


def test_machine_code_has_one_room():
    for module, path in FILES.items():
        if not module.startswith("channel_env.core.machine"):
            assert not {name.split(".")[0] for name in imports(module)} & {"numba", "llvmlite"}
            assert ".ctypes" not in path.read_text("utf-8"), module
