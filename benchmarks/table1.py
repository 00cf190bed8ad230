"""Time Table 1 beside the paper's method: python benchmarks/table1.py

The paper draws every flip of every channel, and runs each of 25 costs with each of 20 thresholds
for both policies. Here that method is compiled, shares its random numbers between the policies,
and uses both cores. It is timed on every fifth row, at 4 of the 500 pairs of cost and threshold,
and for as long as it needs to match our half-width in that row.
"""

import concurrent.futures
import math
import os
import time

import numba
import numpy as np
from timing import parser, print_header, print_row

from channel_lab.paper import table1

PAIRS, SAMPLED_PAIRS, REPETITIONS, HORIZON = 25 * 20, 4, 100, 1000.0


@numba.njit(nogil=True)
def plain_run(n, gamma, cost, threshold, cools_off, seed):
    """One repetition's reward. Switches go round the circle."""
    np.random.seed(seed)
    means = np.array([1.0, gamma / (1 - gamma)])
    states = (np.random.random(n) < gamma).astype(np.int64)
    flips = means[states] * np.random.exponential(1.0, n)
    left_at, current, now, total = np.full(n, -np.inf), 0, 0.0, 0.0
    soonest = flips.argmin()
    while now < HORIZON:
        watched = (current + 1) % n if cools_off else (current - 1) % n
        allowed = np.inf if states[current] else max(now, left_at[watched] + threshold)
        event = min(flips[soonest], allowed)
        total += states[current] * (event - now)
        now = event
        if allowed < flips[soonest]:
            left_at[current], current, total = now, (current + 1) % n, total - cost
        else:
            states[soonest] ^= 1
            flips[soonest] += means[states[soonest]] * np.random.exponential()
            soonest = flips.argmin()
    return total / now


def plain_gaps(pool, row, stretch=1.0):
    def gap(seed):
        world = row["n_channels"], row["gamma"], row["switch_cost"]
        cooling = plain_run(*world, row["sigma"] * stretch, True, seed)
        return cooling - plain_run(*world, row["tau"] * stretch, False, seed)

    return np.array(list(pool.map(gap, range(REPETITIONS))))


def main():
    table1.compute_row(0.4, 3, seed=0), plain_run(3, 0.4, 0.0, 0.1, True, 0)
    print_header("γ", "n", "our lead", "its lead", "our seconds", "its seconds", "ratio")
    everything = ours = theirs = 0.0
    with concurrent.futures.ThreadPoolExecutor(os.cpu_count()) as pool:
        for number, (gamma, n) in enumerate(table1.GRID):
            start = time.perf_counter()
            row = table1.compute_row(gamma, n, seed=0)
            our_time = time.perf_counter() - start
            everything += our_time
            if number % 5 != 2:
                continue
            gaps = plain_gaps(pool, row)
            half_width = 1.96 * gaps.std(ddof=1) / math.sqrt(REPETITIONS)
            start = time.perf_counter()
            for stretch in np.linspace(0.5, 2, SAMPLED_PAIRS):
                plain_gaps(pool, row, stretch)
            their_time = (time.perf_counter() - start) * PAIRS / SAMPLED_PAIRS
            their_time *= (half_width / row["half_width"]) ** 2
            ours, theirs = ours + our_time, theirs + their_time
            leads = (
                f"{row['max_gap']:.4f} ± {row['half_width']:.4f}",
                f"{gaps.mean():.4f} ± {half_width:.4f}",
            )
            times = f"{our_time:.2f}", f"{their_time:.0f}", f"{their_time / our_time:.0f} ×"
            print_row(gamma, n, *leads, *times)
    print(f"\nAll 45 rows: {everything:.0f} s. On the sample, {theirs / ours:.0f} × as fast.")


if __name__ == "__main__":
    parser(__doc__).parse_args()
    main()
