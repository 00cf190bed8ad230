import ast

import pytest
from support import ROOT

LAYERS = ["channel_env", "baselines", "agents", "channel_lab"]


@pytest.mark.parametrize("package", LAYERS[:-1])
def test_imports_run_one_way(package):
    imported = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name.split(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.split(".")[0])
    assert imported & set(LAYERS) == set(LAYERS[: LAYERS.index(package) + 1])
