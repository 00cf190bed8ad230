import itertools
import math

import markovianbandit
import numba
import numpy as np
import pytest
from oracles import one_arm, policy_iteration
from support import sampled

from baselines import analytic
from baselines.optima.solvers import clairvoyant, equal_channels
from baselines.policies import belief_whittle
from channel_env import read_trace


@pytest.mark.parametrize("n", [2, 3, 8, 9, 50, 1000])
@pytest.mark.parametrize("gamma", [0.01, 0.2, 0.4, 0.7, 0.99])
def test_the_papers_policy_is_optimal_under_full_observation(n, gamma):
    for share in (0.01, 0.5, 0.99, 1.01, 3):
        solution = policy_iteration.solve(n, gamma, share * gamma)
        all_bad = (1 - gamma) ** n
        theorem = 1 - all_bad - share * (1 - gamma - all_bad) if share < 1 else gamma
        assert solution.reward == pytest.approx(theorem, abs=1e-9)
        assert solution.switches.tolist() == [[False] + [share < 1] * (n - 1), [False] * n]


def test_the_relative_values_of_section_3():
    g, c = 0.4, 0.1
    printed = [[0, (c - g) * (g - 2) / 2], [g * (c - g + 2) / 2, (3 * g - c) / 2 + c * g - g**2]]
    np.testing.assert_allclose(policy_iteration.solve(2, g, c).values, printed, atol=1e-12)
    np.testing.assert_allclose(
        policy_iteration.solve(2, g, 0.5).values, [[0, 0], [g, g]], atol=1e-12
    )


def test_a_decision_process_past_the_limit_is_refused():
    with pytest.raises(ValueError, match="limit of 10,000"):
        policy_iteration.solve(10_001, 0.4, 0.04)


def arm(gamma, cost):
    """Moves and rewards for each action, over states (x, u) in lexicographic order."""
    x, u = np.divmod(np.arange(4), 2)
    moves = [np.tile(np.kron([1 - gamma, gamma], np.eye(2)[a]), (4, 1)) for a in (0, 1)]
    return moves, [gamma * x * a - cost / 2 * (u != a) for a in (0, 1)]


@pytest.mark.parametrize("gamma", [0.001, 0.3, 0.999])
@pytest.mark.parametrize("share", [0, 0.2, 0.9, 1, 1.5, 40])
def test_the_one_arm_problem_gives_equations_8_and_9(gamma, share):
    g, c = gamma, share * gamma
    printed = [[0, c * g], [c * g + g - c, g]] if c < g else [[0, g**2], [g**2, g]]
    np.testing.assert_allclose(one_arm.indices(g, c), printed, rtol=1e-12)
    np.testing.assert_allclose(analytic.whittle_indices(g, c), printed, rtol=1e-12)


@pytest.mark.parametrize(("gamma", "cost"), [(0.4, 0.04), (0.2, 0.15), (0.8, 0.5)])
def test_the_indices_match_markovianbandit(gamma, cost):
    moves, rewards = arm(gamma, cost)
    expected = markovianbandit.restless_bandit_from_P0P1_R0R1(*moves, *rewards).whittle_indices()
    np.testing.assert_allclose(one_arm.indices(gamma, cost).ravel(), expected, atol=1e-9)


def test_the_multichain_indices_solve_the_bellman_equation():
    g, c = 0.4, 0.6
    moves, rewards = arm(g, c)
    printed = [
        ([0, c / 2, g, g + c / 2], g**2),
        ([0, -c / 2, 0, g - c / 2], g**2),
        ([0, c / 2 - g, 0, c / 2], g**2),
        ([0, -c / 2, 0, -c / 2], g),
    ]
    for state, subsidy in enumerate(one_arm.indices(g, c).ravel()):
        values, gain = printed[state]
        resting, acting = rewards[0] + subsidy + moves[0] @ values, rewards[1] + moves[1] @ values
        np.testing.assert_allclose(np.maximum(resting, acting), np.add(values, gain), atol=1e-12)
        assert resting[state] == pytest.approx(acting[state])


@pytest.mark.parametrize(
    ("n", "optimum", "error"),
    [(2, 0.516702, 1e-6), (3, 0.60505, 5e-5), (4, 0.6708, 3e-4), (math.inf, 0.85, 1e-12)],
)
def test_the_partial_optimum_values(n, optimum, error):
    assert analytic.partial_optimum(n, 0.4, 0.04) == pytest.approx(optimum, abs=error)
    assert analytic.partial_optimum(n, 0.4, 0.17) == 0.4
    assert analytic.partial_optimum(n, 0.4, 0) == pytest.approx(1 - 0.6**n)


@pytest.mark.parametrize("gamma", [0.01, 0.2, 0.4, 0.7, 0.99])
@pytest.mark.parametrize("share", [0.001, 0.1, 0.5, 0.95])
def test_call_gapping_is_optimal_for_two_channels(gamma, share):
    cost = share * gamma**2
    gapping = analytic.call_gapping_reward(2, gamma, cost, analytic.best_tau(2, gamma, cost))
    assert equal_channels.solve(2, gamma, cost).reward == pytest.approx(gapping, abs=1e-7)


@pytest.mark.parametrize(
    ("gamma", "share"), sampled([(0.1, 0.3), (0.4, 0.001), (0.5, 0.1), (0.9, 0.6)], in_ci=[2])
)
@pytest.mark.slow
def test_the_stated_errors_hold(gamma, share):
    assert equal_channels.solve(3, gamma, share * gamma**2).error < 1e-5
    assert equal_channels.solve(4, gamma, share * gamma**2).error < 1e-4


def plain_optimum(gamma, cost, step):
    """Value iteration for three channels on an even grid of both ages: a lower bound."""
    ages = np.arange(round(7 * gamma / step)) * step
    later = np.minimum(np.arange(len(ages)) + 1, len(ages) - 1)
    fresh, decay = gamma * -np.expm1(-ages / gamma), math.exp(-step / gamma)
    values = np.zeros((2, len(ages), len(ages)))  # [state, younger age, older age]
    for _ in range(round(12 / step)):
        aged = values[:, later][:, :, later]
        new = np.array(
            [
                aged[0] + (gamma + (x - gamma) * decay) * (aged[1] - aged[0])
                + gamma * step + (x - gamma) * gamma * (1 - decay)
                for x in (0, 1)
            ]
        )  # fmt: skip
        for _ in range(2):  # both others can be tried in one instant
            moved = new[0, 0, :, None] + np.outer(new[1, 0] - new[0, 0], fresh) - cost
            new[0] = np.maximum(new[0], moved)
        gain, values = (new[1, -1, -1] - values[1, -1, -1]) / step, new
    return gain


def test_the_optimum_matches_plain_value_iteration():
    coarse, fine = (plain_optimum(0.6, 0.1, step) for step in (0.04, 0.02))
    optimum = analytic.partial_optimum(3, 0.6, 0.1)
    assert coarse < fine < optimum
    # Extrapolation removes the error of order h. What is left is a small share of it.
    assert 2 * fine - coarse == pytest.approx(optimum, abs=(fine - coarse) / 10)


@pytest.mark.parametrize(("p01", "p11"), [(0.2, 0.8), (0.1, 0.6), (0.3, 0.9)])
def test_the_liu_zhao_index_matches_markovianbandit(p01, p11):
    # Two chains of beliefs, after a bad and a good slot. Both end in one state, at γ.
    depth, gamma = 27, p01 / (1 - p11 + p01)
    chains = [gamma + (p - gamma) * (p11 - p01) ** np.arange(depth) for p in (p01, p11)]
    beliefs = np.concatenate([*chains, [gamma]])
    resting, acting = np.zeros((2, len(beliefs), len(beliefs)))
    for state, chance in enumerate(beliefs):
        resting[state, -1 if state in (depth - 1, 2 * depth) else state + 1] = 1
        acting[state, [0, depth]] = 1 - chance, chance
    bandit = markovianbandit.restless_bandit_from_P0P1_R0R1(resting, acting, 0 * beliefs, beliefs)
    index = numba.njit(belief_whittle.liu_zhao_index.py_func)
    found = [index(chance, p01, p11) for chance in beliefs]
    np.testing.assert_allclose(found, bandit.whittle_indices(), atol=1e-5)


@pytest.mark.parametrize("cost", [0, 0.3, 1.2, 10])
def test_the_clairvoyant_finds_the_best_of_all_paths(cost):
    samples = np.random.default_rng(1).integers(2, size=(8, 3))
    best = max(
        samples[range(8), path].sum() / 2 - cost * np.count_nonzero(np.diff(path))
        for path in itertools.product(range(3), repeat=8)
    )
    assert clairvoyant.reward(read_trace(samples, sample_period=0.5), cost) == pytest.approx(
        best / 4
    )
