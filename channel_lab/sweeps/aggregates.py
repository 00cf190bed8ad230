"""A policy's mean and interquartile mean over tasks, with bootstrap intervals.

The tasks are fixed, and the seeds are the sample. A seed is resampled with all its tasks, as they
share its channel paths. Percentiles of a few seeds would be far too narrow, so the interval is the
bootstrap's standard error times Student's t.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import special, stats

_RESAMPLES, _MOST_NUMBERS = 2000, 4_000_000

STATISTICS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "mean": lambda tasks: tasks.mean(axis=-1),
    "IQM": lambda tasks: stats.trim_mean(tasks, 0.25, axis=-1),
}


def aggregate(statistic: str, values: np.ndarray, half_widths: np.ndarray) -> tuple[float, float]:
    """The statistic of the tasks' means, and its 95% half-width. Both are indexed [seed, task].

    One seed has only the error of its evaluations, which are taken to err together.
    """
    compute, (seeds, tasks) = STATISTICS[statistic], values.shape
    if seeds == 1:
        high, low = (compute(values[0] + sign * half_widths[0]) for sign in (1, -1))
        return float(compute(values[0])), float(high - low) / 2
    resamples = max(200, min(_RESAMPLES, _MOST_NUMBERS // max(tasks, seeds)))
    draws = np.random.default_rng(0).multinomial(seeds, np.full(seeds, 1 / seeds), resamples)
    error = compute(draws @ values / seeds).std() * math.sqrt(seeds / (seeds - 1))
    return float(compute(values.mean(axis=0))), float(special.stdtrit(seeds - 1, 0.975) * error)
