"""Means over tasks, paired comparisons, and a report that leads with its answer."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import ALWAYS_GOOD, ONLINE, report, rows, write
from support import ROOT, assert_covers_95

from channel_lab.sweeps import aggregates
from channel_lab.sweeps.spec import read_spec

pytestmark = pytest.mark.usefixtures("in_this_process")
# It is on the bad channel for its first slots.
LATE = """
    def train(env, *, seed, steps, late=0, crashes=()):
        assert seed not in crashes or env.switch_cost == 0
        for slot in range(steps):
            env.step(int(slot >= late))
"""


def by_seed(policy, column="optimality"):
    """Indexed [task, seed], from the CSV files."""
    found = [row for row in rows() + rows("references.csv") if row["policy"] == policy]
    return np.reshape([float(row[column]) for row in found], (-1, 10))


def half_width(test):
    low, high = test.confidence_interval()
    return (high - low) / 2


def test_paired_csv_and_the_report_agree_with_scipy(command, sweep):
    example = ROOT / "examples/restless.py"
    tasks = "--task fading --task noisy-sensor"
    done = command(f"sweep restless {tasks} --policy {example}:train,label=mine --out out")
    found = rows("paired.csv")
    assert list(found[0]) == ["policy", "other", "task", "difference", "half_width"]
    others = ["whittle-q-learning", "posterior-sampling", "ppo", "whittle"]
    assert [(row["policy"], row["other"], row["task"]) for row in found] == [
        ("mine", other, task) for other in others for task in ("", "fading", "noisy-sensor")
    ]
    assert (by_seed("ppo") < 0).any()  # so that the clipping matters

    def samples(policy):
        values = by_seed(policy)
        return [values.clip(0).mean(axis=0), *values]

    pairs = [pair for other in others for pair in zip(samples("mine"), samples(other), strict=True)]
    for row, (mine, theirs) in zip(found, pairs, strict=True):
        assert float(row["difference"]) == pytest.approx(mine.mean() - theirs.mean())
        assert float(row["half_width"]) == pytest.approx(half_width(stats.ttest_rel(mine, theirs)))

    ranked = sorted(["mine", *others], key=lambda policy: -samples(policy)[0].mean())
    header, _, *lines = report().split("\n\n")[0].splitlines()
    assert header == "| policy | mean optimality | first 1,000 slots |"
    for policy, line in zip(ranked, lines, strict=True):
        name, mean, early = line.replace("*", "").strip("| ").split(" | ")
        first_slots = by_seed(policy, "early_optimality").clip(0).mean(axis=0)
        error = half_width(stats.ttest_1samp(first_slots, 0))
        assert name.removesuffix(" †") == policy
        assert mean.startswith(f"{samples(policy)[0].mean():.3f} ± ")
        assert early == f"{first_slots.mean():.3f} ± {error:.3f}"

    rival = next(policy for policy in ranked if policy not in ("mine", "whittle"))
    row = next(row for row in found if row["other"] == rival)
    size = f"{abs(float(row['difference'])):.3f} ± {float(row['half_width']):.3f}"
    lead = report().split("\n\n")[1]
    assert f"{rival}, the best reference learner, by {size}." in lead
    assert lead in done.out and "| fading |" in report() and "\nfading" not in done.out
    assert report().index("| fading |") < report().index("## Regret") < report().index("| seed |")


def counting(optimalities):
    """From an array that is indexed [policy, task, seed]."""
    places = pd.MultiIndex.from_product(map(range, optimalities.shape))
    cells = places.to_frame(index=False, name=["policy", "task", "seed"])
    cells = cells.assign(optimality=optimalities.ravel(), closed=True, above_bound=False)
    cells = cells.assign(optimality_half_width=0.0, early_optimality=np.nan)
    return aggregates.counting_cells(cells, optimalities.shape[2])


def test_intervals_over_three_seeds_cover_the_truth():
    """Each policy is one trial. A seed's noise is shared between its tasks."""
    generator = np.random.default_rng(0)
    noise = generator.normal(0, 0.01, (2000, 1, 3)) + generator.normal(0, 0.01, (2000, 12, 3))
    values = np.linspace(0, 1, 12)[:, None] + noise
    found = aggregates.overall(counting(values), list(range(2000)))
    assert found["IQM"].to_numpy() == pytest.approx(stats.trim_mean(values.mean(2), 0.25, axis=1))
    for name in ("mean", "IQM"):
        assert_covers_95(list(abs(found[name] - 0.5) <= found[f"{name}_half_width"]))


def test_paired_intervals_cover_at_their_rate_where_luck_is_shared():
    """Each task is one trial, in which a seed's luck is shared by both policies."""
    generator = np.random.default_rng(0)
    values = generator.normal(1, 0.15, (2000, 5)) + generator.normal(0, 0.014, (2, 2000, 5))
    values[0] += 0.05
    leads = aggregates.paired(counting(values), 0).iloc[1:]
    assert_covers_95(list(abs(leads["difference"] - 0.05) <= leads["half_width"]))
    assert leads["half_width"].max() < 0.15  # of which unpaired intervals would be about twice


@pytest.mark.slow
def test_paired_intervals_of_real_lives_cover_at_their_rate(tmp_path):
    """Both policies use each arm in half of the slots, so they earn the same on average."""
    arms = 'arms = [{kind = "fading", rates = [0, 1], move = 0.1, count = 2}]'
    seeds = list(range(2000))
    policies = 'policies = ["random", "round-robin"]'
    spec = tmp_path / "spec.toml"
    write(spec, f"{ONLINE}{policies}\nseeds = {seeds}\n[env]\n{arms}")
    cells = read_spec(spec)
    scale = cells[0].case.scale
    lives = [cell.read(cell.run(), scale)["optimality"] for cell in cells]
    leads = aggregates.paired(counting(np.reshape(lives, (2, 400, 5))), 0).iloc[1:]
    assert_covers_95(list(abs(leads["difference"]) <= leads["half_width"]))


def test_the_lead_of_each_of_the_users_agents_is_told(sweep):
    write("mine.py", LATE)
    agents = "--policy mine.py:train,late=5,label=slow --policy mine.py:train,label=quick"
    spec = ONLINE + ALWAYS_GOOD + "switch_cost = 0"
    done = sweep(f"{agents} --policy optimal --seeds 0,1", spec)
    assert "slow trails optimal, the best baseline, by 0.500 ± 0.000. That paired" in done.out
    assert "quick leads optimal, the best baseline, by 0.000 ± 0.000" in done.out
    assert "| slow | 0.500 ± 0.000 | |" in report().split("## Paired")[1]
    assert len(rows("paired.csv")) == 3 * 2 * 2

    assert "by 0.500. One seed gives no interval" in sweep(f"{agents} --policy optimal", spec).out
    assert {row["half_width"] for row in rows("paired.csv")} == {""}


def test_a_task_with_failed_cells_is_in_no_comparison_and_its_policy_ranks_last(sweep):
    write("mine.py", LATE)
    agents = "--policy mine.py:train,crashes=[1],label=mine --policy random --seeds 0-2"
    done = sweep(agents, ONLINE + ALWAYS_GOOD + "switch_cost = [0, 1]", status=1)
    assert [row["task"] for row in rows("paired.csv")] == ["", "c=0"] * 2
    assert "on the 1 task that both have" in done.out
    assert report().splitlines()[3] == "| **mine** | **1.000 ± 0.000** | **1 of 2** |"


def test_where_nothing_has_an_optimality_the_terminal_shows_the_rewards(sweep):
    assert "(1.000 ± 0.000)" in sweep("--policy stay").out
