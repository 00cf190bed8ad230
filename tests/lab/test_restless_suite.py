"""The restless suite, and the tuning seeds of both suites of families."""

import functools
import math
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from studies import report, rows
from support import ROOT, Z

from channel_env.restless.families import FAMILIES
from channel_lab.cells.cell import key_of
from channel_lab.sweeps.references import References
from channel_lab.sweeps.selection import Overrides
from channel_lab.sweeps.spec import read_spec

RESTLESS = "ChannelSelect-Restless-v0"
PACKAGED = References.packaged()
WITH_TORCH = {"ppo", "dqn", "recurrent-ppo"}


@functools.cache
def whittles_lives():
    return read_spec(Path("restless"), ["whittle"], Overrides(seeds="0-9,1000-1009"))


def lives_on(task):
    return [cell for cell in whittles_lives() if cell.labels["task"] == task]


def test_the_instances_never_change():
    keys = {task: key_of({c.seed: c.task.key for c in lives_on(task)}) for task in FAMILIES}
    assert keys == {
        "random-arms": "c9d5ef7501b6d3c1e70f",
        "restart": "aee889306eb0966e141e",
        "age": "5bd4295171522a3f0a29",
        "fading": "ab2242e2f56d3bd6276f",
        "multi-play": "e7be55444163ac69a9c6",
        "noisy-sensor": "fb354967ab66253c8f4c",
        "collapsing": "7ab39873bf677295e60f",
    }
    for task in FAMILIES:
        cell = lives_on(task)[-1]
        env = gym.make(RESTLESS, family=task, instance=cell.seed, horizon=None)
        assert cell.case.world == env.world


def test_every_bracket_is_within_5_percent_of_its_gain():
    for cell in whittles_lives():
        best = PACKAGED.scales[cell.task.key].optimum
        assert 0 <= best.high - best.low < 0.05 * (best.high - best.stay)


@pytest.mark.parametrize("task", FAMILIES)
def test_an_agent_that_is_given_the_model_has_no_regret(task):
    """Beyond noise and the bracket's width, once it has left the start, where all ages are high."""
    regrets = []
    widths = []
    for cell in lives_on(task):
        scale = PACKAGED.scales[cell.task.key]
        result = PACKAGED.results[cell.key]
        curve = dict(
            zip(result["curve"]["steps"], cell.read(result, scale)["regrets"], strict=True)
        )
        regrets.append(curve[2000] - curve[100])
        widths.append(1900 * (scale.optimum.high - scale.optimum.low))
    noise = Z * np.std(regrets, ddof=1) / math.sqrt(len(regrets))
    assert -noise < np.mean(regrets) < np.mean(widths) + noise


@pytest.mark.parametrize("suite", ["online", "restless"])
def test_the_tuning_seeds_have_their_optima_and_the_learners_that_need_no_torch(suite):
    cells = read_spec(Path(suite), overrides=Overrides(seeds="1000-1009"))
    assert {cell.task.key for cell in cells} <= PACKAGED.scales.keys()
    lacking = {cell.policy for cell in cells if cell.key not in PACKAGED.results}
    assert lacking <= {*WITH_TORCH, "bayes"}


@pytest.mark.parametrize(
    ("seeds", "said"),
    [
        ("1000,1009", ["These are the tuning seeds"]),
        ("0,1000", ["Some of these are tuning seeds"]),
        ("0,1", []),
    ],
)
def test_the_report_tells_of_tuning_seeds_and_waits_for_no_solver(
    command, sweep, in_this_process, monkeypatch, seeds, said
):
    monkeypatch.setattr("channel_lab.cases.solve", None)
    done = command(f"sweep restless --task fading --policy random --seeds {seeds} --out out")
    assert done.status == 0 and "posterior-sampling †" in done.out
    for text in (done.out, report()):
        assert re.findall(r"\w[\w ]* tuning seeds", text) == said


def test_the_seeds_of_a_spec_without_a_family_are_no_tuning_seeds(sweep, in_this_process):
    assert "tuning" not in sweep("--policy stay --seeds 1000").out


@pytest.mark.slow
@pytest.mark.parametrize("suite", ["online", "restless"])
def test_the_manual_has_the_packaged_results(command, sweep, suite):
    assert command(f"sweep {suite} --out out").status == 0
    text = (ROOT / f"docs/suites/{suite}.md").read_text("utf-8")
    for mean in rows("overall.csv"):
        own = [row for row in rows("summary.csv") if row["policy"] == mean["policy"]]
        figures = [row["optimality"] for row in own] + [mean["clipped_mean"]]
        line = " | ".join(f"{float(figure):z.2f}" for figure in figures)
        assert f"| `{mean['policy']}` | {line} ± " in text


@pytest.mark.slow
def test_mctopm_lives_under_both_protocols(sweep, in_this_process):
    channels = "[env]\nn_users = 2\np01 = [[0, 1, 1]]\np11 = [[0, 1, 1]]\nswitch_cost = 0"
    for protocol, least in (("online", 1.95), ("offline", 2)):
        spec = f'protocol = "{protocol}"\nsteps = 2000\n{channels}'
        (row,) = sweep(f"--policy mctopm --json --out {protocol}", spec).json
        assert least <= row["reward"] <= 2
