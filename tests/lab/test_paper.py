import csv
import math

import pytest
from support import Z, run_python

from channel_lab.paper import figure1, table1


def read(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.exhaustive
def test_table_1_peaks_where_the_authors_plot_does(command):
    assert command("reproduce table1 --out paper").status == 0
    rows = [{key: float(value) for key, value in row.items()} for row in read("paper/table1.csv")]
    assert len(rows) == 45
    assert max(row["half_width"] for row in rows) <= 0.002
    peaks = [(0.2, 15, 0.036, 5e-4), (0.3, 9, 0.030, 5e-4), (0.4, 7, 0.024, 5e-4)]
    for gamma, n, lead, reading_error in [*peaks, (0.6, 4, 0.013, 5e-4), (0.8, 3, 0.0045, 2.5e-4)]:
        own = {row["n_channels"]: row for row in rows if row["gamma"] == gamma}
        noise = Z / 1.96 * own[n]["half_width"]
        assert abs(own[n]["max_gap"] - lead) <= reading_error + noise
        assert max(row["max_gap"] for row in own.values()) <= own[n]["max_gap"] + noise


def test_a_lead_that_does_not_exist_is_not_found(monkeypatch):
    # With two channels the policies are one. The best of many noisy gaps would still be positive.
    monkeypatch.setattr(table1, "DURATION", 1500)
    monkeypatch.setattr(table1, "_SURVEY_DURATION", 1500)
    rows = [table1.compute_row(0.4, 2, seed) for seed in range(20)]
    error = math.hypot(*(row["half_width"] for row in rows)) / 1.96
    assert sum(row["max_gap"] for row in rows) < Z * error


@pytest.mark.exhaustive
def test_a_row_is_the_same_on_any_number_of_threads():
    code = "from channel_lab.paper import table1; print(table1.compute_row(0.3, 12, seed=1))"
    assert run_python(code, NUMBA_NUM_THREADS="1") == run_python(code, NUMBA_NUM_THREADS="3")


@pytest.mark.slow
def test_figure_1(command, monkeypatch):
    monkeypatch.setattr(figure1, "COSTS", [0.0, 0.04, 0.16, 0.4])
    rows = command("reproduce figure1 --out paper --json").json["figure1"]
    points = {(row["n_channels"], row["switch_cost"], row["policy"]): row for row in rows}
    assert len(read("paper/figure1.csv")) == len(points) == 4 * 4 * 3
    for n, cooling, gapping in [
        (2, 0.5167023, 0.5167023),
        (3, 0.6047, 0.5964487),
        (4, 0.6705, 0.654676),
    ]:
        point = points[n, 0.04, "cool-off"]
        assert abs(point["reward"] - cooling) <= 2e-4 + Z / 1.96 * point["half_width"]
        assert points[n, 0.04, "call-gapping"]["reward"] == pytest.approx(gapping, abs=1e-7)
        assert points[n, 0, "cool-off"]["reward"] == points[n, 0, "full"]["reward"]
        assert points[n, 0.16, "cool-off"]["reward"] == points[n, 0.4, "full"]["reward"] == 0.4
    assert [points["inf", 0.04, name]["reward"] for name in ("full", "cool-off")] == [0.94, 0.85]


def test_figure_2(command):
    rows = command("reproduce figure2 --out paper --json").json["figure2"]
    ratios = {(row["switch_cost"], row["gamma_estimate"]): row["ratio"] for row in rows}
    assert [ratios[cost, 0.4] for cost in (0.04, 0.08, 0.12, 0.16)] == [1] * 4
    assert max(ratios.values()) == 1
    # An estimate with γ̂² ≤ c makes the controller stay: the paper's plateau.
    assert ratios[0.04, 0.1] == ratios[0.04, 0.2] == pytest.approx(0.4 / 0.5167022806)
