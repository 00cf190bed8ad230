"""The raw env on the command line and in specs."""

import csv
import json
import re
from pathlib import Path

import pytest
from oracles import slots
from studies import report
from support import sampled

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
    assert "needs raw or full" in command("compare --chain chain --observation partial").err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "optima"),
    sampled(
        [
            ("--p01 0.1,0.3,0.8 --p11 0.7,0.6,0.3", ["0.6139", "0.5466"]),
            ("--chain two.json --penalty 2", ["0.2950", "0.2000"]),
            ("--n-users 1 --n-channels 2 --p01 0.2 --p11 0.8 --penalty 2", ["0.2950", "0.2000"]),
        ],
        in_ci=[1, 2],
    ),
)
def test_compare_shows_both_views_of_any_model(command, options, optima):
    chain = slots.as_chain([0.2] * 2, [0.8] * 2)
    tables = {"transitions": chain.transitions.tolist(), "good": chain.good.tolist()}
    Path("two.json").write_text(json.dumps(tables))
    line = f"compare {options} --switch-cost 0.05 --duration 1000"
    assert re.findall(r"1 is the optimum \(.*?([\d.]+)\)", command(line).out) == optima
    rows = command(f"{line} --observation both --json --out out").json
    assert len({row["observation"] for row in rows}) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    sampled(
        [
            "--n-channels 1 --p01 0.2 --p11 0.8",
            "--p01 0.9,0.2 --p11 0.1,0.8 --observation full --algo dqn",
            "--chain pattern.toml --observation full",
            "--n-users 1 --n-channels 1 --p01 0.2 --p11 0.8 --observation full",
        ],
        in_ci=[2],
    ),
)
def test_an_agent_learns_to_listen_and_its_run_keeps_the_model(command, options):
    Path("pattern.toml").write_text("n_channels = 3\nadvance = 0.9")
    trained = command(f"train {options} --penalty 1.5 --steps 150000 --out run --json").json
    assert trained["optimality"] > 0.9
    assert command("evaluate run --json").json == trained
    assert "(run)" in command("compare --agent run --duration 1000").out


@pytest.mark.slow
def test_a_spec_takes_p01_p11_and_a_penalty(command, in_this_process):
    Path("spec.toml").write_text(
        'policies = ["stay", "optimal"]\nduration = 2000\n[env]\nn_channels = 1\n'
        "p01 = 0.2\np11 = [0.8, 0.9]\npenalty = [0, 1]\n"
    )
    rows = command("sweep spec.toml --out out --json").json[1::2]
    assert [(row["p11"], row["penalty"]) for row in rows] == [
        (0.8, 0),
        (0.8, 1),
        (0.9, 0),
        (0.9, 1),
    ]
    # With the penalty it sends only after a good slot.
    assert [row["high"] for row in rows] == pytest.approx([0.5, 0.5 * 0.6, 2 / 3, 2 / 3 * 0.8])
    assert rows[0]["task"] == "p11=0.8 penalty=0"


@pytest.mark.slow
def test_a_spec_takes_ranges_chains_and_names(command, in_this_process, small_budget):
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
    assert "| drawn |" in report()
    with open("out/results.csv", encoding="utf-8") as file:
        assert next(csv.DictReader(file))["gamma_range"] == "[0.2, 0.6]"
    assert "5 finished, 0 to run" in command("sweep spec.toml --out out").err


def test_the_challenge_has_eight_named_tasks_with_one_budget():
    cells = read_spec(Path("challenge"))
    assert len({(cell.labels["name"], cell.task.key) for cell in cells}) == 8
    assert {(cell.case.world.observation, cell.steps) for cell in cells} == {("raw", 500_000)}


@pytest.mark.exhaustive
def test_train_and_compare_on_the_raw_env(command):
    done = command(
        "train --gamma-range 0.1,0.9 --horizon 5 --stack 2 --steps 20000 --out run --json"
    )
    assert done.json["policy"] == "ppo-stack2" and done.json["closed"] is False
    assert Path("run/policy.png").exists()
    assert "ppo-stack2 (run)" in command("compare --agent run --duration 1000 --out pictures").out


@pytest.mark.slow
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
def test_several_users_in_compare_and_in_a_spec(command, in_this_process, small_budget):
    Path("mine.py").write_text(
        "def train(env, *, seed, steps):\n"
        "    return lambda seen: {user: k for k, user in enumerate(env.possible_agents)}\n"
    )
    done = command("compare --n-users 2 --policy mine.py:train --duration 500 --out out --json")
    names = ["stay", "aloha", "musical-chairs", "partition", "mine.py:train"]
    assert [row["policy"] for row in done.json] == names
    assert done.json[-1]["collision_rate"] == 0 < done.json[1]["collision_rate"]
    spec = 'policies = ["stay", "aloha"]\nduration = 500\n[env]\nn_users = [1, 5]\n'
    Path("spec.toml").write_text(spec)
    rows = command("sweep spec.toml --out s --json").json
    assert [row["stay"] for row in rows] == [0.4, 0.4, 1.6, 1.6]
    assert "fairness" in Path("s/results.csv").read_text("utf-8")
