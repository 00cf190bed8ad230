import gc
import os

os.environ.setdefault("MPLBACKEND", "agg")
# The tests already fill the cores, and torch's threads would then spend their time waiting.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")

SMALL_BUDGET = 6e8  # a tenth of the usual work


def pytest_collection_finish():
    gc.freeze()  # or every full collection would walk through all that torch and numba imported


@pytest.fixture
def small_budget(monkeypatch):
    """For a test that needs a true bracket, but not the tightest. No other test sees its own."""
    from baselines.optima import scales, solve

    solve_anew = solve._solve_anew

    def with_less_work(world, practice, work, progress):
        return solve_anew(world, practice, min(work, SMALL_BUDGET), progress)

    monkeypatch.setattr(solve, "_solve_anew", with_less_work)
    monkeypatch.setattr(solve, "_SOLVED", {})
    yield
    scales._solved_reference.cache_clear()
