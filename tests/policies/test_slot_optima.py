"""The optimum and the baselines on channels that hold for a slot."""

import itertools

import gymnasium as gym
import numpy as np
import pytest
from oracles import slots
from scipy import optimize
from support import FULL, PARTIAL, RAW, Z, assert_agrees, assert_attains_low, sampled

import baselines
from baselines.optima.solvers import controller, genie, pomdp, round_robin, slot_relaxation
from baselines.policies.belief_whittle import liu_zhao_index
from channel_env import Chain, parallel_env
from channel_env.world import make_world

slow = pytest.mark.slow
MIXED = [0.1, 0.3, 0.8], [0.7, 0.6, 0.3]
# p01, p11, the cost, the penalty, the view, and the optimum as computed apart from this project.
KNOWN = [
    ([0.4] * 2, [0.8] * 2, 0, None, RAW, 0.7555556),
    ([0.2] * 3, [0.8] * 3, 0, None, RAW, 0.6937874),
    ([0.8] * 3, [0.2] * 3, 0, None, RAW, 0.6719156),
    ([0.2] * 4, [0.8] * 4, 0.1, None, FULL, 0.745),
    (*MIXED, 0.05, None, RAW, 0.5466162),
    (*MIXED, 0.05, None, FULL, 0.6139296),
    ([0.1] * 2, [0.9] * 2, 0.05, 2, RAW, 0.3947729),
    ([0.2] * 2, [0.8] * 2, 0.05, 2, RAW, 0.2),
    ([0.2] * 2, [0.8] * 2, 0.05, 2, FULL, 0.295),
    ([0.2], [0.8], 0, 1, RAW, 0.3),
    ([0.2], [0.8], 0, 1, FULL, 0.3),
]
KNOWN_FIELDS = ("p01", "p11", "cost", "penalty", "env_id", "value")
SWEEP = Chain(np.roll(np.eye(9), 1, axis=1), (np.arange(9) - np.arange(9)[:, None]) % 9 >= 3)


def width(best):
    return (best.high - best.low) / (best.high - best.stay)


@pytest.mark.parametrize(KNOWN_FIELDS, KNOWN)
def test_the_optimum_for_one_user_of_either_env(p01, p11, cost, penalty, env_id, value):
    arguments = {"p01": p01, "p11": p11, "switch_cost": cost, "penalty": penalty}
    single = gym.make(env_id, **arguments).unwrapped
    best = baselines.optimum(single)
    assert (best.low, best.high) == pytest.approx((value, value), abs=2e-7)

    shared = parallel_env(1, observation=single.observation, **arguments)
    assert baselines.optimum(shared) == best
    if env_id == RAW:
        assert controller.bound(shared.world, 1e9)[0] == pytest.approx(value, abs=1e-6)


@slow
@pytest.mark.parametrize(KNOWN_FIELDS, sampled(KNOWN, in_ci=[2, 4, 5, 6, 10]))
def test_it_is_earned_on_the_channels_and_on_their_chain(p01, p11, cost, penalty, env_id, value):
    arguments = {"p01": p01, "p11": p11, "switch_cost": cost / 2, "penalty": penalty, "dt": 0.5}
    for one in {env_id, PARTIAL if env_id == RAW else FULL}:
        env = gym.make(one, **arguments)
        assert_agrees(baselines.evaluate(baselines.make("optimal", env), env, 1e6), value)
        assert_attains_low(env, "optimal")

    env = gym.make(env_id, chain=slots.as_chain(p01, p11), switch_cost=cost, penalty=penalty)
    best = baselines.optimum(env)
    assert best.closed and best.low - 1e-7 <= value <= best.high + 1e-7
    assert_attains_low(env, "bayes")


@slow
def test_round_robin_has_its_known_rewards_for_any_number_of_channels():
    for n, p01, p11, value in ((2, 0.4, 0.8, 0.7555556), (3, 0.2, 0.8, 0.6937874)):
        found, error = round_robin.reward(n, p01, p11, 3e8)
        assert abs(found - value) <= error + 5e-8 < 1e-4
    found, error = round_robin.reward(2, 1e-9, 1 - 1e-9, 3e8)
    assert abs(found - 0.75) <= error < 1e-3  # so slow that it is on a good one if there is one
    eight, many = (gym.make(RAW, n_channels=n, p01=0.2, p11=0.8, switch_cost=0) for n in (8, 5000))
    best, limit = baselines.optimum(eight), 0.5 / (0.5 + 0.2)
    assert best.closed and best.high == pytest.approx(0.7142, abs=5e-5)
    assert baselines.optimum(many).low == pytest.approx(limit)


@slow
@pytest.mark.parametrize(
    ("cost", "penalty"), sampled([(0, None), (0.3, None), (0.1, 1)], in_ci=[2])
)
@pytest.mark.parametrize(
    ("env_id", "p01", "p11"),
    sampled(
        [
            (PARTIAL, [0.05, 0.9, 0.12, 0.85], [0.85, 0.1, 0.92, 0.05]),
            (PARTIAL, [0.1] * 6, [0.9] * 6),
            (PARTIAL, [0.82] * 6, [0.02] * 6),
            (FULL, np.linspace(0.05, 0.9, 12), np.linspace(0.85, 0.1, 12)),
        ],
        in_ci=[0, 3],
    ),
)
def test_the_bracket_closes_where_the_docs_say(env_id, p01, p11, cost, penalty):
    env = gym.make(env_id, p01=p01, p11=p11, switch_cost=cost, penalty=penalty)
    best = baselines.optimum(env)
    assert best.closed and best.high > best.stay
    result = baselines.evaluate(baselines.make("optimal", env), env, 1e7)
    assert_agrees(result, (best.low + best.high) / 2, (best.high - best.low) / 2)


@pytest.mark.parametrize("env_id", [RAW, FULL])
def test_nothing_beats_the_best_arm_of_a_bernoulli_bandit(env_id):
    means = np.linspace(0.1, 0.9, 30)
    best = baselines.optimum(gym.make(env_id, p01=means, p11=means, switch_cost=0))
    assert best.stay == best.high == pytest.approx(0.9)
    best = baselines.optimum(gym.make(env_id, p01=means, p11=means, penalty=10))
    assert best.stay == best.high == 0


@pytest.mark.parametrize("env_id", [PARTIAL, FULL])
def test_channels_that_are_certain_have_their_plain_optimum(env_id):
    # One alternates, one is always bad, and one is good half the time at random.
    env = gym.make(env_id, p01=[1, 0, 0.5], p11=[0, 0.5, 0.5], switch_cost=0.1)
    best = baselines.optimum(env)
    assert (best.low, best.high) == pytest.approx((0.75 - 0.1,) * 2, abs=1e-6)


@slow
@pytest.mark.parametrize(("p01", "p11"), [(0.1, 0.8), (0.9, 0.3), (0.4, 0.4)])
def test_the_lagrangian_relaxation_is_that_of_a_plain_solver(p01, p11):
    def bound(price):
        return price + 5 * slots.gain(*slots.arm(p01, p11, price, cost=0.05))

    world = make_world("raw", n_channels=5, p01=p01, p11=p11, switch_cost=0.05)
    least = optimize.minimize_scalar(bound, bounds=(0, 1), options={"xatol": 1e-7}).fun
    assert slot_relaxation.lagrangian(world) == pytest.approx(least, abs=1e-6)


@slow
@pytest.mark.parametrize(("p01", "p11"), [(0.9, 0.2), (0.6, 0.1), (0.2, 0.7)])
def test_the_index_is_the_price_at_which_resting_is_as_good_as_sending(p01, p11):
    beliefs, discount = slots.arm_beliefs(p01, p11, 60), 1 - 1e-7

    def advantage(price, state):
        (rewards, moves), acts = slots.arm(p01, p11, price), np.ones(120, int)
        for _ in range(30):  # policy iteration
            own = acts, np.arange(120)
            values = np.linalg.solve(np.eye(120) - discount * moves[own], rewards[own])
            choices = rewards + discount * moves @ (values - values[0])
            acts = choices.argmax(axis=0)
        return choices[1, state] - choices[0, state]

    for last, age in itertools.product((0, 1), range(4)):
        index = liu_zhao_index.py_func(beliefs[last, age], p01, p11)
        state = 60 * last + age
        assert advantage(index - 1e-4, state) > 0 > advantage(index + 1e-4, state)


@slow
@pytest.mark.parametrize("env_id", [FULL, RAW])
def test_a_sweeping_jammer_has_its_published_optimum(env_id):
    env = gym.make(env_id, chain=SWEEP, switch_cost=0.2)
    best = baselines.optimum(env)
    assert best.closed and best.high == pytest.approx(0.966667, abs=1e-6)
    assert_attains_low(env, "bayes")


@slow
def test_a_random_jammer_has_its_published_optimum():
    sets = list(itertools.combinations(range(9), 3))
    moves = np.kron(np.eye(84), np.eye(10, k=1))
    moves[9::10, ::10] = 1 / 84
    good = np.repeat(
        [[channel not in jammed for channel in range(9)] for jammed in sets], 10, axis=0
    )
    env = gym.make(FULL, chain=Chain(moves, good), switch_cost=0.2)
    best = baselines.optimum(env)
    assert best.closed and best.high == pytest.approx(0.96)
    assert_attains_low(env, "optimal")


@slow
@pytest.mark.parametrize("window", [2, 4, 7])
@pytest.mark.parametrize("counts_down", [False, True])
def test_a_node_that_backs_off_leaves_its_published_throughput(window, counts_down):
    if counts_down:  # the state then tells the future, so the genie must wait
        moves = np.eye(window, k=-1)
        moves[0] = 1 / window
    else:
        sends = 1 / (window - np.arange(window))
        moves = np.diag(1 - sends[:-1], 1)
        moves[:, 0] = sends
    env = gym.make(RAW, chain=Chain(moves, [[0, 1]] + [[1, 0]] * (window - 1)), switch_cost=0)
    best, value = baselines.optimum(env), (window**2 - window + 2) / (window * (window + 1))
    assert best.closed and best.low <= value + 1e-9 and value <= best.high + 1e-9


@slow
@pytest.mark.parametrize("share", [0.005, 0.5])
def test_a_rare_and_lasting_regime_counts(share):
    # Two channels take turns, or else one of them is good at random. Each regime has two states.
    moves = np.kron(np.diag([1, 0]), [[0, 1], [1, 0]]) + np.kron(
        np.diag([0, 1]), np.full((2, 2), 0.5)
    )
    regimes = np.kron([[1 - share, share]] * 2, np.full((2, 2), 0.5))
    chain = Chain((1 - 1e-7) * moves + 1e-7 * regimes, [[1, 0], [0, 1]] * 2)
    best = baselines.optimum(gym.make(RAW, chain=chain, switch_cost=0))
    assert best.closed and best.low <= 1 - share / 2 == pytest.approx(best.high, abs=1e-5)


@slow
@pytest.mark.parametrize("view", ["raw", "full"])
def test_a_genie_with_one_slot_of_delay_is_that_of_a_plain_solver(view):
    # A countdown from a random start, so that a later state is worth knowing.
    moves, good = 0.9 * np.eye(5, k=-1) + 0.02, np.array([[0, 1], [1, 0], [1, 0], [0, 1], [1, 1]])
    moves[0] = 0.2
    chain, cost = Chain(moves, good), 0.05

    def seen(state, channel):
        return tuple(good[state]) if view == "full" else (good[state, channel],)

    cases = itertools.product(range(5), (0, 1), range(5))
    known = sorted({(told, channel, seen(last, channel)) for told, channel, last in cases})
    rewards, transitions = np.zeros((2, len(known))), np.zeros((2, len(known), len(known)))
    for (row, (told, channel, shown)), action in itertools.product(enumerate(known), (0, 1)):
        belief = moves[told] * [seen(last, channel) == shown for last in range(5)]
        for last, coming in itertools.product(range(5), repeat=2):
            chance = belief[last] / belief.sum() * moves[last, coming]
            rewards[action, row] += chance * (good[coming, action] - cost * (action != channel))
            transitions[action, row, known.index((last, action, seen(coming, action)))] += chance
    model = pomdp.of_chain(make_world(view, chain=chain, switch_cost=cost))
    told = genie.solve(model, 1e8)
    assert told.high == pytest.approx(slots.users_who_are_told(chain, 1, cost, 0))
    found = next(genie.delayed(model, told, 1e8, lambda: 1.0))
    assert found.high == pytest.approx(slots.gain(rewards, transitions), abs=1e-8)
    assert found.high < told.high - 1e-3


@slow
@pytest.mark.parametrize(("users", "penalty"), [(1, 1.5), (2, None), (2, 1.5), (4, 0.5)])
def test_users_who_see_every_channel_have_the_optimum_of_a_plain_solver(users, penalty):
    chain = slots.as_chain(*(np.array(MIXED) if users < 4 else np.array(MIXED)[:, :2]))
    value = slots.users_who_are_told(chain, users, 0.05, penalty or 0)
    laws = dict(zip(("p01", "p11"), np.array(MIXED)[:, : chain.n_channels], strict=True))
    for model in (laws, {"chain": chain}):
        env = parallel_env(users, observation="full", switch_cost=0.05, penalty=penalty, **model)
        best = baselines.optimum(env)
        assert (best.low, best.high) == pytest.approx((value, value), abs=1e-7)
    assert_agrees(baselines.evaluate(baselines.make("optimal", env), env, 1e5), value)


@slow
@pytest.mark.parametrize(
    "model",
    [
        {"gamma_range": (0.2, 0.8), "horizon": 10.0, "dt": 1},
        {"trace": np.sin(np.outer(np.arange(400), [0.19, 0.37, 0.11])) > 0},
        {"chain": Chain.pattern(4, 0.8)},
    ],
)
def test_one_user_has_the_single_envs_bracket_on_any_model(model, small_budget):
    shared = parallel_env(1, **model)
    best = baselines.optimum(shared)
    assert best == baselines.optimum(gym.make(RAW, timing="slotted", **model))
    result = baselines.evaluate(baselines.make("partition", shared), shared, 2e4)
    assert best.stay < result.reward <= best.high + Z / 1.96 * result.half_width


@slow
def test_two_users_on_four_channels_have_a_narrow_bracket():
    best = baselines.optimum(parallel_env(2, dt=0.5))
    assert best.high == pytest.approx(0.9993, abs=5e-5) and width(best) < 0.1


@slow
def test_two_methods_bound_a_controller_that_sees_only_its_channels_alike():
    p01, p11 = [0.3, 0.5, 0.6], [0.7, 0.2, 0.8]
    models = {"p01": p01, "p11": p11}, {"chain": slots.as_chain(p01, p11)}
    grid, delayed = (baselines.optimum(parallel_env(2, penalty=1, **model)) for model in models)
    assert grid.high - 1e-7 <= delayed.high <= grid.high + 0.01 * (grid.high - grid.stay)


@slow
def test_a_result_keeps_good_time_and_penalties_apart():
    arguments = {"p01": [0.3, 0.3], "p11": [0.3, 0.3], "penalty": 2, "switch_cost": 0.1}
    env, users = gym.make(RAW, **arguments), parallel_env(2, **arguments)
    results = [
        (1, baselines.evaluate(baselines.make("random", env), env, 1e5)),
        (1, baselines.evaluate(lambda _: 1, env, 2e4)),
        (2, baselines.evaluate(lambda _: {"user_0": 0, "user_1": 1}, users, 3e3)),
    ]
    for senders, result in results:
        lost = 2 * (senders - result.good_fraction) + 0.1 * result.switch_rate
        assert result.reward == pytest.approx(result.good_fraction - lost)
        assert_agrees(result, senders * (0.3 - 2 * 0.7) - 0.1 * result.switch_rate)
    stay = baselines.make("stay", env)
    assert baselines.evaluate(stay, env, 1e3).reward == 0
    with pytest.raises(ValueError, match="made for penalty"):
        baselines.evaluate(stay, gym.make(RAW, **arguments | {"penalty": None}))
