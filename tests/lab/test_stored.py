"""What users stored with a release still opens. Add a folder here for each new format version."""

import shutil
from pathlib import Path

import pytest
from support import ROOT, Z


@pytest.fixture(autouse=True)
def stored(tmp_path):
    shutil.copytree(ROOT / "tests/stored", tmp_path, dirs_exist_ok=True)


def test_a_version_1_run(command):
    # PPO on two fully observed channels, which has learnt Theorem 2.1's policy.
    result = command("evaluate run-1 --json --duration 2e4").json
    assert abs(result["reward"] - 0.616) < Z / 1.96 * result["half_width"]


def test_a_version_1_run_on_a_recording(command):
    # The second half of its recording is good throughout.
    assert command("evaluate trace-run-1 --json").json["good_fraction"] == 1


def test_a_version_1_model(command):
    # Fitted to two channels that are good in 3 and in 1 of every 4 samples.
    rows = command("compare --model model-1.json --observation full --duration 100 --json").json
    assert rows[0]["exact"] == pytest.approx(0.75, abs=0.01)


def test_a_version_1_sweep(command):
    done = command("sweep sweep-1/spec.toml --out sweep-1 --json")
    assert "4 finished, 0 to run" in done.err
    assert [row["policy"] for row in done.json] == ["stay", "cool-off"] * 2
    assert done.json[0]["optimality"] is None  # switching costs more than γ²
    assert "optimality" in Path("sweep-1/results.csv").read_text("utf-8").splitlines()[0]


def test_a_version_2_sweep(command):
    done = command("sweep sweep-2/spec.toml --out sweep-2 --json")
    assert "1 finished, 0 to run" in done.err
    (row,) = done.json
    assert row["high"] == pytest.approx(0.616)
    assert row["optimality"] == pytest.approx((row["reward"] - 0.4) / 0.216)


def test_a_version_2_sweep_of_lives(command):
    # One channel is always good. Thompson sampling lost a slot each time that it tried the other.
    done = command("sweep online-sweep-2/spec.toml --out online-sweep-2 --json")
    assert "1 finished, 0 to run" in done.err
    (row,) = done.json
    assert 0 < row["regret"] == pytest.approx(1000 * (1 - row["reward"]))


def test_a_version_2_run(command):
    # Recurrent PPO on two channels that take turns, which it has learnt to follow.
    assert command("evaluate run-2 --json --duration 1000").json["good_fraction"] == 1


@pytest.mark.slow
def test_a_version_3_run(command):
    # PPO on one channel that changes in every slot. It has learnt to listen in the bad ones.
    assert command("evaluate run-3 --json --duration 1000").json["reward"] == pytest.approx(
        0.5, abs=0.02
    )


def test_a_version_4_run(command):
    # PPO on two jammers that follow it, beside a hidden channel that is always good. It has learnt
    # to keep that channel, and to take the other two in turn.
    assert command("evaluate run-4 --json --duration 1000").json["reward"] == pytest.approx(2 - 0.2)


def test_a_version_2_sweep_of_arms(command):
    done = command("sweep arms-sweep-2/spec.toml --out arms-sweep-2 --json")
    assert "1 finished, 0 to run" in done.err
    assert (done.json[0]["reward"], done.json[0]["high"]) == pytest.approx((-3, -3))


def test_a_version_2_sweep_of_a_users_project(command, figures):
    line = "sweep project-sweep-2/spec.toml --out project-sweep-2 --json"
    done = command(f"{line} --resume")
    assert "2 finished, 0 to run" in done.err
    assert done.json[0]["reward"] == pytest.approx(1 - 0.04 / 20)
    assert "Set aside 2 finished cells" in command(line).err


def test_the_version_1_records_of_written_files_and_of_an_interrupted_run(command, figures):
    line = "sweep interrupted-sweep-1/spec.toml --out interrupted-sweep-1 --json"
    assert "was interrupted, with 1 finished cell" in command(line).err
    done = command(f"{line} --resume")  # which replaces the recorded ranking.tex
    assert "1 finished, 1 to run" in done.err and done.json[0]["reward"] == 1
    assert not Path("interrupted-sweep-1/set-aside").exists()
