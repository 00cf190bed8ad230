"""A command replaces or removes only the files that it wrote, and that nobody has changed."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from studies import ALWAYS_GOOD, ONLINE, contents, rows, write
from support import ROOT

from channel_env import storage
from channel_env.output_folder import RECORD, OutputFolder

pytestmark = pytest.mark.usefixtures("in_this_process")
SWEEP = "sweep online --task jammer --seeds 0 --policy random"
LIVES = "def train(env, *, seed, steps, k=1): [env.step(1 // k) for _ in range(steps)]"


@pytest.mark.parametrize(
    ("line", "names"),
    [
        (SWEEP, ["report.tex", "results.csv", "regret.pdf", "references.csv"]),
        ("sweep online", ["online.json"]),
        ("compare --duration 1e12", ["compare.csv", "timeline.png"]),
        ("demo", ["compare.png"]),
        ("train --steps 1000000000", ["policy.png", "learning-curve.png", "run.json"]),
        ("fit missing.csv", ["model.json", "model.csv", "occupancy.png"]),
        ("reproduce", ["table1.png", "figure1.csv"]),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
def test_a_file_in_the_way_is_named_before_any_work(command, line, names):
    for name in names:
        write(f"out/{name}", "mine")
    before = contents()
    done = command(f"{line} --out out")
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert all(text in done.err for text in [*names, "--overwrite"])
    assert contents() == before


def test_an_edited_file_is_replaced_only_with_overwrite(sweep):
    sweep("--policy stay")
    written = Path("out/ranking.tex").read_text()
    sweep("--policy stay")
    write("out/ranking.tex", "edited")
    assert "ranking.tex" in sweep("--policy stay", status=2).err
    assert Path("out/ranking.tex").read_text() == "edited\n"
    assert "1 finished, 0 to run" in sweep("--policy stay --overwrite").err
    assert Path("out/ranking.tex").read_text() == written


@pytest.mark.slow
@pytest.mark.parametrize("out", ["out", "out/site.json"])
def test_a_command_may_be_repeated_and_commands_may_share_a_folder(command, out):
    np.savetxt("site.csv", np.random.default_rng(0).integers(2, size=(50, 2)), "%d", ",")
    for k in (1, 2):
        assert command(f"fit site.csv --high-is-good --sample-period {k} --out {out}").status == 0
        assert command(f"compare --observation full --duration {k}00 --out out").status == 0


def test_only_our_own_unchanged_files_are_removed(command, figures):
    write("mine.py", LIVES)
    theirs = ["lines.png", "online.json", ".lock", "notes.txt"]
    for name in theirs:
        write(f"out/{name}", "mine")
    line = "sweep online --task jammer --seeds 0 --out out --policy mine.py:train"
    assert command(line).status == 0
    write("out/references.csv", "mine")
    assert command(f"{line},k=0 --steps 20 --overwrite").status == 1
    kept = {path.name: path.read_text() for path in Path("out").glob("*.*")}
    ours = {name for name in kept if not name.startswith(".channel-select")} - {*theirs}
    assert ours == {"results.csv", "summary.csv", "references.csv"}
    assert {kept[name] for name in [*theirs, "references.csv"]} == {"mine\n"}
    assert rows() == []


def test_a_file_that_comes_during_the_work_is_kept_and_so_are_the_cells(sweep):
    write("mine.py", f"open('out/summary.csv', 'w').write('mine')\n{LIVES}")
    spec = ONLINE + ALWAYS_GOOD
    assert "summary.csv" in sweep("--policy mine.py:train", spec, status=2).err
    assert Path("out/summary.csv").read_text() == "mine"
    assert not Path("out/results.csv").exists()
    assert "1 finished" in sweep("--policy mine.py:train --resume --overwrite", spec).err


@pytest.mark.parametrize("kind", ["link", "dangling link", "folder"])
def test_a_link_or_a_folder_is_in_the_way_too(sweep, kind):
    sweep("--policy stay")
    path = Path("out/results.csv")
    path.rename("moved.csv")
    if kind == "folder":
        path.mkdir()
    else:
        path.symlink_to("../moved.csv" if kind == "link" else "../nothing")
    assert "results.csv" in sweep("--policy stay", status=2).err
    assert path.is_symlink() or path.is_dir()


def test_a_sweep_without_a_record_resumes_and_keeps_its_report(command, figures):
    shutil.copytree(ROOT / "tests/stored/sweep-2", "out")
    for name in ("results.csv", "ranking.tex", "regret.png"):
        write(f"out/{name}", "perhaps edited")
    done = command("sweep out/spec.toml --out out")
    assert (done.status, "1 finished, 0 to run" in done.err, len(rows())) == (0, True, 1)
    for name in ("set-aside/1/results.csv", "set-aside/1/ranking.tex", "regret.png"):
        assert Path("out", name).read_text() == "perhaps edited\n"
    assert command("sweep out/spec.toml --out out").status == 0
    assert os.listdir("out/set-aside") == ["1"]


@pytest.mark.slow
def test_so_does_a_packaged_suite_which_has_no_cells(command, sweep):
    assert command("sweep challenge --out out").status == 0
    Path("out", RECORD).unlink()
    assert command("sweep challenge --out out").status == 0
    assert Path("out/set-aside/1/challenge.json").exists()


@pytest.mark.parametrize("failing", range(3))
def test_a_file_stays_on_record_wherever_its_replacement_is_cut_short(
    tmp_path, monkeypatch, failing
):
    folder = OutputFolder(tmp_path)
    folder.write("a", b"old")
    writes = iter(range(3))

    def fsync(_):
        if next(writes) == failing:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        patch.setattr(storage.os, "fsync", fsync)
        folder.write("a", b"new")
    assert (tmp_path / "a").read_bytes() == (b"new" if failing == 2 else b"old")
    folder.write("a", b"newer")
    (tmp_path / "a").write_bytes(b"old")  # the user puts their copy back
    with pytest.raises(ValueError, match="overwrite=True"):
        folder.write("a", b"newest")
