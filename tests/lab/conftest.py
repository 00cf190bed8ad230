import concurrent.futures
import copy
import json
from pathlib import Path
from typing import NamedTuple

import pytest
from studies import SURE

from channel_lab.cli import main
from channel_lab.sweeps import pools
from channel_lab.sweeps.figures import files


class Done(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run channel-select in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return Done(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def in_this_process(monkeypatch):
    """Threads in place of workers, which is quicker and lets a test reach into a cell."""
    monkeypatch.setattr(
        pools.LocalPool, "_start", lambda _: concurrent.futures.ThreadPoolExecutor(2)
    )
    monkeypatch.setattr(pools.LocalPool, "stop", pools.Pool.stop)


@pytest.fixture
def figures(monkeypatch):
    """By file name, the figures of a sweep, whose files are then empty."""
    drawn = {}
    draw = files.draw

    def keep(suite):
        found = draw(suite)
        drawn.update(found)
        return dict.fromkeys(found, b"")

    monkeypatch.setattr(files, "as_pdf", copy.deepcopy)
    monkeypatch.setattr(files, "as_png", lambda figure, dpi: figure)
    monkeypatch.setattr(files, "draw", keep)
    return drawn


@pytest.fixture
def sweep(command, monkeypatch):
    """Without pictures, which take most of the time."""
    monkeypatch.setattr(files, "draw", lambda _: {})

    def run(options, spec=SURE, status=0):
        Path("spec.toml").write_text(spec)
        done = command(f"sweep spec.toml --out out {options}")
        assert done.status == status, done.err
        return done

    return run
