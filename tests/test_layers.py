"""Imports run one way, between packages, between folders and between files."""

import ast
import graphlib
import re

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


@pytest.mark.parametrize("package", LAYERS[:-1])
def test_no_package_names_a_module_of_a_higher_one(package):
    higher = re.compile(rf"\b({'|'.join(LAYERS[LAYERS.index(package) + 1 :])})\.(?!md)\w")
    texts = {name: path.read_text("utf-8") for name, path in FILES.items()}
    assert not [name for name in texts if name.startswith(package) and higher.search(texts[name])]


@pytest.mark.parametrize("depth", range(2, 1 + max(name.count(".") + 1 for name in FILES)))
def test_no_folders_or_files_import_each_other_in_a_circle(depth):
    def folder(module):
        return ".".join(module.split(".")[:depth])

    graph = graphlib.TopologicalSorter()
    for module in FILES:
        imported = {folder(name) for name in imports(module) if name in FILES}
        graph.add(folder(module), *imported - {folder(module)})
    graph.prepare()  # raises CycleError


@pytest.mark.parametrize("package", LAYERS[:2])
def test_the_folders_import_in_the_documented_order(package):
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    table = page.split(f"| in `{package}/` | job |\n")[1].split("\n\n")[0].splitlines()[1:]
    cells = [re.findall(r"`([\w/]+?)(?:/|\.py)`", row.split("|")[1]) for row in table]
    rows = {f"{package}.{n}.".replace("/", "."): k for k, names in enumerate(cells) for n in names}

    def row(module):
        return max((k for name, k in rows.items() if f"{module}.".startswith(name)), default=None)

    pairs = [(one, other) for one in FILES for other in imports(one)]
    pairs = [pair for pair in pairs if None not in map(row, pair)]
    assert len(pairs) > 50
    assert not [(one, other) for one, other in pairs if row(other) < row(one)]


@pytest.mark.parametrize("package", LAYERS[1:])
def test_other_packages_use_the_core_only_through_compiled(package):
    assert not [name for name in imported_under(package) if name.startswith("channel_env.core")]


def test_only_the_machine_folder_uses_numba_and_addresses():
    for module, path in FILES.items():
        if not module.startswith("channel_env.core.machine"):
            assert not {name.split(".")[0] for name in imports(module)} & {"numba", "llvmlite"}
            assert ".ctypes" not in path.read_text("utf-8"), module
