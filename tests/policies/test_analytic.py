"""The formulas, against values computed apart from the project and the paper's printed ones."""

import math

import mpmath
import numpy as np
import pytest
from scipy import linalg, stats

from baselines import analytic
from baselines.optima.solvers import call_gapping

GAMMAS = [0.001, 0.05, 0.4, 0.8, 0.999]
mpmath.mp.dps = 80


def equation_15(g, c, t):
    g, c, t = map(mpmath.mpf, (g, c, t))
    e = mpmath.exp(t / g)
    a1 = e**2 * ((t - 1) * g**3 - (3 * t - 2) * g**2 + 2 * t * g) - 2 * e * g**2 * (1 - g) ** 2
    a1 += 2 * g**4 + (t - 3) * g**3 - t * g**2
    a2 = (g - 1) * (e**2 * (g - 2) + g)
    a3 = g**3 + (t - 2) * g**2 - t * g - e**2 * (g**3 - (t + 2) * g**2 + 3 * t * g - 2 * t)
    return float((a1 - c * a2) / a3)


def equation_2(g, c, t):
    g, c, t = map(mpmath.mpf, (g, c, t))
    e = mpmath.exp(t / g)
    return e**2 * (g**2 - c) * (g - 2) + 2 * e * g * (g - t * (g - 1)) - g * (g**2 - c)


@pytest.mark.parametrize(
    ("gamma", "cost", "tau", "reward", "best_tau", "best_reward"),
    [
        (0.4, 0.04, 0.2, 0.5033206201406, 0.3615909, 0.5167022806),
        (0.2, 0.01, 0.05, 0.2043366503661, 0.1868171, 0.2686786271),
        (0.8, 0.3, 1.3, 0.8666011426992, 1.0678578, 0.8670894913),
    ],
)
def test_two_channel_values(gamma, cost, tau, reward, best_tau, best_reward):
    last_digit = 0.5e-13 + 2 * math.ulp(reward)
    assert abs(analytic.call_gapping_reward(2, gamma, cost, tau) - reward) <= last_digit
    found = analytic.best_tau(2, gamma, cost)
    assert round(found, 7) == best_tau
    assert round(analytic.call_gapping_reward(2, gamma, cost, found), 10) == best_reward


@pytest.mark.parametrize(
    ("n", "good_fraction", "switch_rate", "reward"),
    [
        (2, 0.5924651949, 1.9252827972, 0.5154538830),
        (3, 0.6526479929, 1.8177712795, 0.5799371417),
        (4, 0.6722219848, 1.7828039856, 0.6009098254),
        (8, 0.6821988628, 1.7649811304, 0.6115996176),
        (math.inf, None, None, 0.6117647059),
    ],
)
def test_call_gapping_values(n, good_fraction, switch_rate, reward):
    assert round(analytic.call_gapping_reward(n, 0.4, 0.04, 0.3), 10) == reward
    if good_fraction:
        assert [round(x, 10) for x in call_gapping.rates(n, 0.4, 0.3)] == [
            good_fraction,
            switch_rate,
        ]


@pytest.mark.parametrize(
    ("n", "reward", "tau"),
    [
        (2, 0.5167023, 0.36159),
        (3, 0.5964487, 0.15944),
        (4, 0.6546760, 0.09387),
        (math.inf, 0.85, 0),
    ],
)
def test_best_call_gapping_values(n, reward, tau):
    found = analytic.best_tau(n, 0.4, 0.04)
    assert round(found, 5) == tau
    assert round(analytic.call_gapping_reward(n, 0.4, 0.04, found), 7) == reward


@pytest.mark.parametrize("gamma", GAMMAS)
@pytest.mark.parametrize("tau", [1e-12, 1e-6, 1e-3, 0.3, 5.0, 1e3, 1e9])
@pytest.mark.parametrize("share", [0, 0.3])
def test_equation_15_and_its_endless_form_hold_at_the_extremes(gamma, tau, share):
    cost = share * gamma**2
    found = analytic.call_gapping_reward(2, gamma, cost, tau)
    assert found == pytest.approx(equation_15(gamma, cost, tau), rel=1e-11)
    endless = ((gamma - 1) * cost + gamma * (gamma - gamma * tau + tau)) / (
        gamma**2 - gamma * tau + tau
    )
    assert analytic.call_gapping_reward(math.inf, gamma, cost, tau) == pytest.approx(endless, 1e-11)


@pytest.mark.parametrize("gamma", GAMMAS)
@pytest.mark.parametrize("share", [1e-14, 1e-4, 0.5, 0.9999])
def test_the_best_gap_solves_equation_2(gamma, share):
    cost = share * gamma**2
    tau = analytic.best_tau(2, gamma, cost)
    assert equation_2(gamma, cost, tau * (1 - 1e-9)) > 0 > equation_2(gamma, cost, tau * (1 + 1e-9))


@pytest.mark.parametrize(("g", "t"), [(0.4, 0.3), (0.1, 0.02), (0.9, 2.0)])
def test_lemmas_4_1_and_4_2(g, t):
    e = math.exp(t / g)
    shared = e**2 * (g - 2) - 2 * e * g + g
    length = e**2 * (g**3 - (t + 2) * g**2 + 3 * t * g - 2 * t) - g**3 - (t - 2) * g**2 + t * g
    length /= (g - 1) ** 2 * shared
    good = e**2 * ((1 - t) * g**3 + (3 * t - 2) * g**2 - 2 * t * g) + 2 * e * g**2 * (g - 1) ** 2
    good = (good - 2 * g**4 + (3 - t) * g**3 + t * g**2) / ((g - 1) ** 2 * shared)
    switches = (e**2 * (2 - g) - g) / (shared * (g - 1))
    assert call_gapping.rates(2, g, t) == pytest.approx((good / length, switches / length), 1e-11)


def dense_rates(n, gamma, tau):
    """The chain of all n states after a switch, with full matrices."""
    mu, size = 1 / gamma - 1, 2 ** (n - 1)
    one, others = np.array([[-1, 1], [mu, -mu]]), np.zeros((1, 1))
    for _ in range(n - 1):
        others = np.kron(others, np.eye(2)) + np.kron(np.eye(len(others)), one)
    q = linalg.expm(one * tau)[:, 1]
    overtime = np.linalg.inv(np.eye(size) - others / mu)
    moves = [linalg.expm(others * tau) @ ((1 - p) * np.eye(size) + p * overtime) for p in q]
    law = linalg.null_space(np.kron(np.vstack(moves), [1, 0]).T - np.eye(2 * size), 1e-13)[:, 0]
    entered = law.reshape(2, -1).sum(axis=1) / law.sum()
    good = gamma * tau + (np.arange(2) - gamma) * gamma * -math.expm1(-tau / gamma) + q / mu
    stay = entered @ (tau + q / mu)
    return entered @ good / stay, 1 / stay


@pytest.mark.parametrize("n", [3, 6])
@pytest.mark.parametrize(("gamma", "tau"), [(0.4, 0.01), (0.01, 0.002), (0.95, 0.5), (0.4, 1e-7)])
def test_the_sparse_solution_matches_a_dense_one(n, gamma, tau):
    assert call_gapping.rates(n, gamma, tau) == pytest.approx(dense_rates(n, gamma, tau), 1e-6)


def test_many_channels_approach_endlessly_many():
    rewards = [analytic.call_gapping_reward(n, 0.4, 0.04, 0.3) for n in (8, 12, 14, math.inf)]
    assert rewards == sorted(rewards)
    assert rewards[-1] - rewards[-2] < 1e-6


def test_the_limits_of_the_gap():
    assert analytic.call_gapping_reward(3, 0.4, 0.04, math.inf) == 0.4
    assert analytic.call_gapping_reward(3, 0.4, 0, 0) == pytest.approx(1 - 0.6**3)
    assert analytic.call_gapping_reward(3, 0.4, 0.04, 0) == -math.inf
    for n in (2, 5, 50, math.inf):
        assert analytic.best_tau(n, 0.5, 0.25) == analytic.best_tau(n, 0.4, 0.16) == math.inf
        assert analytic.best_tau(n, 0.4, 0) == 0


@pytest.mark.parametrize("gamma", GAMMAS)
@pytest.mark.parametrize("n", [2, 3, 30])
def test_theorem_2_1_matches_its_birth_and_death_chain(n, gamma):
    law, cost = stats.binom.pmf(np.arange(n + 1), n, gamma), gamma / 3
    switch_rate = (n - 1) * law[0] + (1 / gamma - 1) * law[2:].sum()
    assert analytic.full_reward(n, gamma, cost) == pytest.approx(1 - law[0] - cost * switch_rate)
    assert analytic.full_reward(n, gamma, gamma) == analytic.full_reward(n, gamma, 5) == gamma


def test_equations_8_and_9():
    np.testing.assert_allclose(analytic.whittle_indices(0.4, 0.1), [[0, 0.04], [0.34, 0.4]])
    np.testing.assert_allclose(analytic.whittle_indices(0.4, 0.7), [[0, 0.16], [0.16, 0.4]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: analytic.call_gapping_reward(15, 0.4, 0.04, 0.3), "limit of 14"),
        (lambda: analytic.partial_optimum(5, 0.4, 0.04), "limit of 4"),
        (lambda: analytic.full_reward(2, [0.3, 0.4], 0.04), "equal channels"),
        (lambda: analytic.full_reward(1, 0.4, 0.04), "n_channels"),
        (lambda: analytic.best_tau(2, 1.0, 0.04), "gamma"),
        (lambda: analytic.whittle_indices(0.4, -1), "switch_cost"),
        (lambda: analytic.call_gapping_reward(2, 0.4, 0.04, math.nan), "tau"),
    ],
)
def test_what_has_no_formula_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
