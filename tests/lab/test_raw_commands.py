"""The raw env on the command line and in specs."""

import csv
from pathlib import Path

import pytest

from channel_lab.sweeps.spec import read_spec


@pytest.mark.parametrize(
    "text", ['{"n_channels": 4, "advance": 0.75}', "[chain]\nn_channels = 4\nadvance = 0.75\n"]
)
@pytest.mark.slow
def test_compare_takes_a_chain(command, text):
    Path("chain").write_text(text, "utf-8-sig")
    rows = {
        row["policy"]: row for row in command("compare --chain chain --switch-cost 0 --json").json
    }
    assert list(rows) == ["stay", "random", "round-robin", "adaptive", "bayes"]
    assert rows["bayes"]["optimality"] == pytest.approx(1, abs=4 * rows["bayes"]["half_width"])
    assert "needs raw" in command("compare --chain chain --observation full").err


@pytest.mark.slow
def test_a_spec_takes_ranges_chains_and_names(command, in_this_process):
    Path("spec.toml").write_text(
        'policies = ["stay", "bayes"]\nduration = 2000\n'
        '[[env]]\nname = "drawn"\ngamma_range = [0.2, 0.6]\n'
        'horizon = 5.0\ntiming = "slotted"\ndt = 1\n'
        "[[env]]\nchain = [{ n_channels = 2, advance = 1 },"
        " { transitions = [[1]], good = [[0, 1]] }]\n"
    )
    rows = command("sweep spec.toml --out out --json").json
    assert [(row["policy"], row["stay"]) for row in rows] == [
        ("stay", pytest.approx(0.4)), ("stay", 0.5), ("bayes", 0.5), ("stay", 1), ("bayes", 1)
    ]  # fmt: skip
    assert "| drawn |" in Path("out/report.md").read_text("utf-8")
    with open("out/results.csv", encoding="utf-8") as file:
        assert next(csv.DictReader(file))["gamma_range"] == "[0.2, 0.6]"
    assert "5 finished, 0 to run" in command("sweep spec.toml --out out").err


def test_the_challenge_has_eight_named_tasks_with_one_budget():
    cells = read_spec(Path("challenge"))
    assert len({(cell.labels["name"], cell.task.key) for cell in cells}) == 8
    assert {(cell.case.world.observation, cell.steps) for cell in cells} == {("raw", 500_000)}


@pytest.mark.slow
def test_train_and_compare_on_the_raw_env(command):
    done = command(
        "train --gamma-range 0.1,0.9 --horizon 5 --stack 2 --steps 20000 --out run --json"
    )
    assert done.json["policy"] == "ppo-stack2" and done.json["closed"] is False
    assert Path("run/policy.png").exists()
    assert "ppo-stack2 (run)" in command("compare --agent run --duration 1000 --out pictures").out


def test_commands_and_specs_say_how_they_read_a_recording(command, in_this_process):
    rows = (f"{k},{c},{-60 - 30 * ((k // 3 + c) % 2)}\n" for k in range(60) for c in (1, 6))
    Path("site.csv").write_text("time_ms,x,y\n" + "".join(rows))
    options = "site.csv --threshold -80 --channel-column x --high-is-good"
    opening = (
        "Read as a long table of column 'y' by column 'x': 60 sample(s) of 2 channel(s) (1, 6), "
        "1 ms apart by column 'time_ms'; values of at least -80 are good."
    )
    assert command(f"fit {options}").out.startswith(opening)
    assert command(f"compare --trace {options} --observation full --json").err.startswith(opening)
    trace = '{ path = "site.csv", threshold = -80, channel_column = "x" }'
    Path("spec.toml").write_text(f'policies = ["stay"]\n[env]\ntrace = {trace}\n')
    assert command("sweep spec.toml --out out --json").json[0]["reward"] == 0.5


@pytest.mark.slow
def test_several_users_in_compare_and_in_a_spec(command, in_this_process):
    Path("mine.py").write_text(
        "def train(env, *, seed, steps):\n"
        "    return lambda seen: {user: k for k, user in enumerate(env.possible_agents)}\n"
    )
    done = command("compare --n-users 2 --policy mine.py:train --duration 500 --out out --json")
    names = ["stay", "aloha", "musical-chairs", "partition", "mine.py:train"]
    assert [row["policy"] for row in done.json] == names
    assert done.json[-1]["collision_rate"] == 0 < done.json[1]["collision_rate"]
    Path("spec.toml").write_text('policies = ["stay", "aloha"]\n[env]\nn_users = [1, 5]\n')
    assert [row["stay"] for row in command("sweep spec.toml --out s --json").json] == [
        0.4,
        0.4,
        1.6,
        1.6,
    ]
    assert "fairness" in Path("s/results.csv").read_text("utf-8")
