"""The command on restless arms: `compare`, `train` and sweeps."""

import json
from pathlib import Path

import numpy as np
import pytest
from restless_worlds import FOLLOWER
from studies import ONLINE, report, rows, write
from support import Z

TABLES = {name: table.tolist() for name, table in FOLLOWER.tables().items()}
IN_TOML = "".join(f"{name} = {table}\n" for name, table in TABLES.items())
FOLLOWERS = f"switch_cost = 0.2\n[[arms]]\n{IN_TOML}count = 3\n"


@pytest.fixture(autouse=True)
def followers(command):
    Path("arms.toml").write_text(FOLLOWERS)


@pytest.mark.parametrize(
    "content",
    [
        FOLLOWERS,
        f"[[arms]]\n{IN_TOML}" * 3,
        json.dumps([TABLES] * 3, indent=1),
        json.dumps({"arms": [TABLES | {"count": 3}], "budget": 2, "switch_cost": 5}),
    ],
)
def test_compare_reads_arms_and_options_win(command, content):
    Path("file").write_text(content)
    found = command("compare --arms file --budget 1 --switch-cost 0.2 --duration 1e3 --json").json
    assert [row["policy"] for row in found] == [
        "stay",
        "random",
        "round-robin",
        "myopic",
        "whittle",
        "optimal",
    ]
    assert [row["optimality"] for row in found] == pytest.approx([-2, 0, 1, 1, 1, 1], abs=1e-6)


@pytest.mark.slow
def test_compare_says_what_0_is_and_draws(command):
    done = command("compare --arms arms.toml --duration 1e3 --out out")
    assert "0 is random (0.5333), 1 is the optimum (0.8000)" in done.out
    written = {path.name for path in Path("out").glob("[!.]*")}
    assert written == {"compare.csv", "compare.png", "timeline.png"}


@pytest.mark.parametrize(
    ("options", "content", "cause"),
    [
        ("--gamma 0.3", FOLLOWERS, "an env of arms has no gamma"),
        ("--observation partial", FOLLOWERS, "observation is full with these arms"),
        ("--budget 4", FOLLOWERS, "budget must be at most the number of arms, 3"),
        ("--policy cool-off", FOLLOWERS, "cool-off is not for arms"),
        ("--policy thompson", FOLLOWERS, "thompson is for channels"),
        ("--policy dqn --budget 2", FOLLOWERS, "dqn needs Discrete actions"),
        ("", "budjet = 2\n" + FOLLOWERS, "file: unknown key 'budjet'"),
        ("", IN_TOML, "file: it must hold a list of arms"),
        ("", '[{"kind": "restart"}, {"kind": "age", "success": NaN}]', "file: arm 1: success"),
        ("", "[{", "neither valid JSON nor valid TOML"),
    ],
)
def test_a_mistake_is_named(command, options, content, cause):
    Path("file").write_text(content)
    done = command(f"compare --arms file {options}")
    assert done.status == 2
    assert cause in done.err


def test_a_budget_needs_arms(command):
    assert "budget needs arms" in command("compare --budget 2").err


@pytest.mark.usefixtures("in_this_process")
def test_a_spec_takes_arms_from_a_file_or_a_list_and_resumes(sweep):
    spec = """
        policies = ["whittle", "optimal", "cool-off"]
        duration = 1000
        [[env]]
        name = "jammer"
        arms = "arms.toml"
        switch_cost = [0, 0.5]
        [[env]]
        name = "age"
        arms = [{ kind = "age", success = 1, count = 4 }]
        budget = [1, 2]
        [[env]]
        n_channels = 2
        switch_cost = 1
    """
    found = [row for row in sweep("--json", spec).json if row["policy"] == "whittle"]
    assert [row["task"] for row in found] == ["jammer c=0", "jammer c=0.5", "age k=1", "age k=2"]
    assert [row["reward"] for row in found] == pytest.approx([1, 0.5, -10, -6])
    assert (rows()[-3]["arms"], rows()[-3]["budget"]) == ("4 × age(1, 1, 20)", "2")
    assert "0 is never switching (with arms, the better of" in report()
    assert "10 finished, 0 to run" in sweep("", spec).err


@pytest.mark.slow
@pytest.mark.parametrize(
    "protocol", ["duration = 100\nsteps = 20\n", ONLINE], ids=["offline", "online"]
)
def test_a_users_agent_plays_arms_under_both_protocols(sweep, protocol):
    write(
        "agent.py",
        """
        def train(env, *, seed, steps):
            assert (env.unwrapped.budget, env.unwrapped.switch_cost) == (2, 0.2)
            observation, _ = env.reset(seed=seed)
            for _ in range(steps):
                observation, *_ = env.step(-observation[:4])
            return lambda observation: -observation[..., :4]
        """,
    )
    Path("arms.toml").write_text("budget = 2\n" + FOLLOWERS.replace("count = 3", "count = 4"))
    spec = f'policies = ["agent.py:train", "optimal"]\n{protocol}[env]\narms = "arms.toml"'
    found = sweep("--json --workers 1", spec).json
    first_switches = 0.4 / 20 if protocol == ONLINE else 0  # which a life does not pay
    assert [row["reward"] for row in found] == pytest.approx([1.6 + first_switches] * 2)
    assert [row["high"] for row in found] == pytest.approx([1.6] * 2)


@pytest.mark.exhaustive
@pytest.mark.usefixtures("in_this_process")
def test_ppo_lives_among_hidden_arms_with_stacked_frames(sweep):
    spec = """
        protocol = "online"
        steps = 3000
        policies = ["ppo-stack2"]
        [env]
        budget = 2
        arms = [
            { kind = "gilbert_elliott", p01 = 1, p11 = 1 },
            { kind = "gilbert_elliott", p01 = 0, p11 = 0, count = 3 },
        ]
    """
    (row,) = sweep("--json", spec).json
    assert row["reward"] > 0.6  # a random choice earns 0.5 ± 0.01


@pytest.mark.slow
def test_train_saves_a_run_that_evaluate_and_compare_open(command):
    Path("arms.json").write_text('[{"kind": "fading", "rates": [0, 1], "move": 0.5, "count": 3}]')
    trained = command("train --arms arms.json --budget 2 --steps 30000 --out run --json").json
    assert (
        trained["reward"] - Z / 1.96 * trained["half_width"] > 1.2
    )  # random earns 1, and the best 1.375
    assert json.loads(Path("run/run.json").read_text())["version"] == 4
    Path("arms.json").unlink()
    again = command("evaluate run --json --duration 1e4").json
    assert (
        command("compare --agent run --json --duration 1e4").json[-1]["reward"] == again["reward"]
    )
    assert "is for arms, not channels" in command("compare --agent run --n-users 2").err


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_a_file_of_arrays_is_told_to_be_json_or_toml(command, save):
    with open("arms.npy", "wb") as file:
        save(file, np.full((2, 2, 2), 0.5))
    done = command("compare --arms arms.npy")
    assert done.status == 2 and "JSON or TOML" in done.err and "dataframe" not in done.err
