"""The optimum of arms with forbidden actions, far-apart scales and very slow changes."""

import gymnasium as gym
import numpy as np
import pytest
import scipy.optimize
from oracles import restless as plain
from restless_worlds import IDLE, make, random_arm, random_arms, two_wells
from support import FULL, assert_agrees, sampled

import baselines
from baselines import optimum
from baselines.optima.solve import exact_reward, solve
from baselines.restless import finite, relaxation
from channel_env import Arm


@pytest.mark.parametrize("cost", [1e7, 1e12, 1e18])
def test_a_forbidden_action_hides_no_gain(cost):
    env = make([Arm.fading([-cost, 1], 0.2)] * 2 + [IDLE])
    best = optimum(env)
    assert (best.stay, best.low, best.high) == pytest.approx((0, 0.75, 0.75), abs=1e-8)
    for name in ("optimal", "whittle"):
        assert_agrees(baselines.evaluate(baselines.make(name, env), env, 2e4), 0.75)


def with_a_forbidden_action(arm, generator, cost):
    rewards = arm.rewards.copy()
    rewards[1, generator.integers(arm.n_states)] = -cost
    return Arm(arm.transitions, rewards)


@pytest.mark.parametrize("trial", sampled(range(200), in_ci=range(24)))
def test_the_optimum_follows_the_rewards_over_twelve_orders_of_magnitude(trial):
    generator = np.random.default_rng(trial)
    arms = [random_arm(generator, generator.integers(2, 5)) for _ in range(3)]
    budget = 1 + trial % 2
    switch_cost = generator.choice([0, 0.2])
    factor = 10.0 ** (trial % 13 - 6)
    shift = factor * generator.choice([-1, 0, 1]) * 10.0 ** generator.integers(-6, 7)
    forbidding = 10.0 ** generator.integers(4, 12)

    def with_cost(cost):
        return [with_a_forbidden_action(arms[0], np.random.default_rng(trial), cost), *arms[1:]]

    # The other arms can fill the budget, so a cost of 100 forbids the action just as well.
    expected = plain.optimum(with_cost(100), budget, switch_cost)
    assert expected == pytest.approx(plain.optimum(with_cost(200), budget, switch_cost))
    moved = [Arm(arm.transitions, factor * arm.rewards + shift) for arm in with_cost(forbidding)]
    env = make(moved, budget, factor * switch_cost)
    best = optimum(env)
    ends = (np.array([best.low, best.high]) - 3 * shift) / factor
    assert ends == pytest.approx([expected] * 2, abs=1e-6)
    assert best.closed
    for name in ("stay", "random"):
        assert exact_reward(baselines.make(name, env)) <= best.low
    bound = relaxation.solve(env.world, finite.finite_arms(env.world.model, 0), 1e9).high
    unmoved = make(with_cost(100), budget, switch_cost).world
    usual = relaxation.solve(unmoved, finite.finite_arms(unmoved.model, 0), 1e9).high
    assert (bound - 3 * shift) / factor == pytest.approx(usual, abs=1e-5)


def test_the_optimum_is_exact_where_staying_pays_the_forbidding_cost():
    def must_be_served(cost):
        return Arm([[[0, 1], [0, 1]], [[1, 0], [1, 0]]], [[0, -cost], [0.3, 1]])

    arms = [Arm.fading([0, 2], 0.3)]
    expected = plain.optimum([must_be_served(100)] * 2 + arms, 1, 0)
    best = optimum(make([must_be_served(1e7)] * 2 + arms))
    assert best.stay < -1e6
    assert (best.low, best.high) == pytest.approx((expected, expected), abs=1e-6)


@pytest.mark.parametrize("cost", [1e7, 1e15])
def test_a_forbidden_action_leaves_the_other_indices_as_they_are(cost):
    def indices(cost):
        arm = Arm.restart()
        rewards = arm.rewards.copy()
        rewards[1, 0] = -cost
        return baselines.analytic.arm_indices(Arm(arm.transitions, rewards))[1:]

    np.testing.assert_allclose(indices(cost), indices(100), atol=1e-5)


@pytest.mark.usefixtures("small_budget")
def test_a_simulated_low_is_not_widened_by_a_cost_that_is_never_paid():
    def bracket(cost):
        arms = [Arm.fading([-cost, 0.5, 1 + k / 20], 0.2) for k in range(20)]
        return optimum(make(arms + [IDLE] * 4, 4))

    usual, forbidding = bracket(10), bracket(1e9)
    assert forbidding.high == pytest.approx(usual.high)
    assert forbidding.low == pytest.approx(usual.low, abs=usual.high - usual.low)
    assert forbidding.low > 0.9 * forbidding.high


def test_a_gain_is_not_lost_on_channels_that_are_nearly_always_good():
    best = optimum(gym.make(FULL, gamma=1 - 1e-8, switch_cost=0))
    assert best.high - best.stay == pytest.approx(1e-8, rel=1e-6)


FADING_32 = [Arm.fading(np.linspace(0, 2, 32), move) for move in (0.02, 0.04, 0.06)] * 5


def test_the_bound_of_many_slow_fading_arms():
    world = make(FADING_32, 3, 0.3).world
    assert solve(world, work=1e8).optimum.high == pytest.approx(5.47, abs=0.005)


def test_if_the_interior_point_fails_the_simplex_is_tried(monkeypatch):
    world = make(random_arms(30, 4), 6, 0.1).world
    expected = relaxation.solve(world, finite.finite_arms(world.model, 0), 1e9).high
    linprog = scipy.optimize.linprog

    def failing(*arguments, method, **others):
        options = {"maxiter": 1} if method == "highs-ipm" else {}
        return linprog(*arguments, method=method, options=options, **others)

    monkeypatch.setattr(scipy.optimize, "linprog", failing)
    monkeypatch.setattr(relaxation, "_search_price", pytest.fail)
    found = relaxation.solve(world, finite.finite_arms(world.model, 0), 1e9).high
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.slow
def test_low_is_what_myopic_earns_on_two_slow_hidden_channels():
    raw = gym.make("ChannelSelect-Raw-v0", n_channels=2, p01=0.001, p11=0.999, switch_cost=0)
    best = optimum(make([Arm.gilbert_elliott(0.001, 0.999)] * 2))
    assert best.closed
    assert best.low == pytest.approx(0.749, abs=0.001)
    assert best.low <= optimum(raw).high


@pytest.mark.parametrize("moves", [two_wells(40), [[1 - 1e-7, 1e-7], [1e-7, 1 - 1e-7]]])
def test_arms_that_all_but_never_change_have_a_policy(moves):
    paid = np.arange(len(moves)) >= len(moves) // 2
    world = make([Arm([moves, moves], [0 * paid, paid])] * 2).world
    best = solve(world, work=1e8).optimum
    assert best.stay == pytest.approx(0.5)
    assert 0.73 < best.low <= 0.75 <= best.high  # either of two arms is good 3 times in 4


def test_indices_that_float64_cannot_give_are_refused():
    with pytest.raises(ValueError, match="cannot be computed"):
        baselines.analytic.arm_indices(Arm([two_wells(40)] * 2, [[0] * 40, range(40)]))


@pytest.mark.parametrize("trial", sampled(range(6), in_ci=[0]))
def test_without_the_programme_low_is_still_what_a_baseline_earns(trial, monkeypatch):
    monkeypatch.setattr(relaxation, "MAX_ENTRIES", 0)
    env = make(random_arms(20, 3, seed=100 + trial), 4)
    best = solve(env.world, work=6e8).optimum
    result = baselines.evaluate(baselines.make("myopic", env), env, 1e5)
    assert best.method.startswith("myopic")
    assert 0.9 < (best.low - best.stay) / (result.reward - best.stay) < 1


@pytest.mark.parametrize("env_id", ["ChannelSelect-Partial-v0", "ChannelSelect-Raw-v0"])
@pytest.mark.usefixtures("small_budget")
def test_channels_that_all_but_never_change_have_a_policy(env_id):
    best = optimum(gym.make(env_id, p01=[1e-6, 2e-6, 1e-6], p11=1 - 1e-6, switch_cost=0.1))
    any_is_good = 1 - 1 / 2 * 1 / 3 * 1 / 2
    assert 0.87 < best.low <= any_is_good == pytest.approx(best.high, abs=1e-4)


@pytest.mark.slow
def test_a_dear_switch_is_earned_back_on_channels_and_arms_that_all_but_never_change():
    slow = {"p01": 1e-6, "p11": 1 - 1e-6}
    channels = gym.make("ChannelSelect-Raw-v0", **slow, n_channels=2, switch_cost=100)
    arms = make([Arm.gilbert_elliott(**slow)] * 2, 1, 100)
    # One of two is good 3 times in 4. Up to five switches in 10,000 slots cost 0.05.
    earned = 0.75 - 0.05
    standard_error = np.sqrt(0.75 * 0.25 / 1000)  # of the fewest stretches
    for best in map(optimum, (channels, arms)):
        # `low` is set about five standard errors below its estimate, which may stray by four.
        assert best.stay < earned - 9 * standard_error < best.low <= 0.75 <= best.high + 1e-5


@pytest.mark.exhaustive
def test_a_simulation_that_never_meets_all_channels_bad_stays_below_the_bound():
    p01 = np.linspace(1e-4, 3e-4, 8)
    best = optimum(gym.make("ChannelSelect-Partial-v0", p01=p01, p11=1 - 1e-4, switch_cost=0.1))
    assert 0.98 < best.low <= best.high <= 1 - np.prod(1e-4 / (1e-4 + p01))
