"""The baselines for restless arms, their indices, and measuring any agent on arms."""

import gymnasium as gym
import numpy as np
import pytest
from oracles import restless as plain
from restless_worlds import (
    CIRCULANT,
    FADING,
    FOLLOWER,
    IDLE,
    MIXED,
    NOISY,
    RESTLESS,
    make,
    random_arm,
    random_arms,
)
from support import PARTIAL, assert_agrees, assert_covers_95

import baselines
import channel_env
from baselines.analytic import arm_indices
from baselines.optima.solve import formula
from baselines.restless import finite, indices
from channel_env import Arm

NAMES = ("stay", "random", "round-robin", "myopic", "whittle")
NOT_INDEXABLE = Arm(
    [
        [[0.0, 0.2, 0.8], [0.1, 0.0, 0.9], [0.9, 0.1, 0.0]],
        [[0.6, 0.3, 0.1], [0.0, 0.2, 0.8], [0.0, 1.0, 0.0]],
    ],
    [[0.1, 0.6, 0.4], [0.8, 0.4, 0.7]],
)


def test_the_indices_that_are_known():
    restart = [-0.9, -0.729, -0.50949, -0.258787, 0.009893]
    assert arm_indices(Arm.restart()) == pytest.approx(restart, abs=1e-6)
    assert arm_indices(CIRCULANT) == pytest.approx([-0.5, 0.5, 1, -1], abs=1e-6)
    # Updating at the age h and not at h + 1 is worth h(h + 1)/2. Many policies here are multichain.
    ages = np.arange(1, 20)
    assert arm_indices(Arm.age(1))[:-1] == pytest.approx(ages * (ages + 1) / 2, abs=1e-6)


@pytest.mark.parametrize(("gamma", "cost"), [(0.4, 0.04), (0.7, 0.3), (0.4, 0.6)])
def test_with_a_switch_cost_they_are_the_papers(gamma, cost):
    # After uniformisation, a channel is good in the next step with probability γ.
    channel = Arm([[[1 - gamma, gamma]] * 2] * 2, [[0, 0], [0, gamma]])
    printed = baselines.analytic.whittle_indices(gamma, cost)
    assert arm_indices(channel, cost) == pytest.approx(printed, abs=1e-6)


@pytest.mark.parametrize("cost", [0, 0.3])
@pytest.mark.parametrize(
    "arm", [*random_arms(3, 5), Arm.age(0.6, cap=8), FADING, FOLLOWER], ids=str
)
def test_a_state_turns_passive_at_its_index(arm, cost):
    costed = finite.visible(arm).with_switch_cost(cost)
    for state, index in enumerate(arm_indices(arm, cost).ravel()):
        below, above = (
            plain.advantages(*costed[:2], index + step)[state] for step in (-1e-3, 1e-3)
        )
        assert below > 0 > above


@pytest.mark.slow
def test_markovianbandit_agrees_on_the_indices_and_on_which_arms_have_them():
    with np.errstate():  # its import changes how NumPy treats errors
        bandit = pytest.importorskip("markovianbandit")
    for arm in [*random_arms(20, 6), NOT_INDEXABLE]:
        theirs = bandit.restless_bandit_from_P0P1_R0R1(*arm.transitions, *arm.rewards)
        assert bool(theirs.is_indexable()) == (arm is not NOT_INDEXABLE)
        if arm is not NOT_INDEXABLE:
            assert arm_indices(arm) == pytest.approx(theirs.whittle_indices(), abs=1e-6)


@pytest.mark.parametrize(("p01", "p11"), [(0.2, 0.8), (0.35, 0.62), (0.02, 0.97)])
def test_a_gilbert_elliott_arms_index_is_its_belief_outside_the_middle(p01, p11):
    # Liu and Zhao (2010): it is indexable, and from the steady state up to p11 its index is
    # ω / (1 − p11 + ω).
    model = make([Arm.gilbert_elliott(p01, p11)]).unwrapped.world.model
    (arm,) = finite.finite_arms(model, 128)
    found = indices.whittle_indices(arm, model.settling_time)
    good = arm.beliefs[:, 1]
    upper = (good >= p01 / (1 + p01 - p11)) & (good < p11)
    outside = (good <= p01) | (good >= p11)
    assert found[upper] == pytest.approx(good[upper] / (1 - p11 + good[upper]), abs=1e-5)
    assert found[outside] == pytest.approx(good[outside], abs=1e-5)


def test_an_arm_that_is_not_indexable_is_reported():
    prices = np.linspace(-1, 1, 201)
    active = np.array(
        [
            plain.advantages(NOT_INDEXABLE.transitions, NOT_INDEXABLE.rewards, price) > 0
            for price in prices
        ]
    )
    assert (active[1:] > active[:-1]).any()
    with pytest.raises(ValueError, match="not indexable"):
        arm_indices(NOT_INDEXABLE)
    env = make([FADING, NOT_INDEXABLE, NOT_INDEXABLE])
    with pytest.warns(UserWarning, match="arm 1 is not indexable"):
        policy = baselines.make("whittle", env)
    assert baselines.optimality(baselines.evaluate(policy, env, 1e5), env) > 0.5


@pytest.mark.parametrize("cost", [0, 0.2])
def test_an_arm_that_is_slowed_down_keeps_its_indices(cost):
    arm = Arm.restart()
    slow = Arm(np.eye(5) + 1e-9 * (arm.transitions - np.eye(5)), arm.rewards)
    assert arm_indices(slow, cost).reshape(5, -1)[:, -1] == pytest.approx(
        arm_indices(arm), abs=1e-5
    )


def test_a_hidden_arm_has_no_index_for_a_state():
    with pytest.raises(ValueError, match="hidden"):
        arm_indices(NOISY)


def test_whittle_plays_the_highest_indices_for_the_last_action():
    arms = random_arms(6, 3)
    env = make(arms, 2, 0.2)
    tables = np.array([arm_indices(arm, 0.2) for arm in arms])
    policy = baselines.make("whittle", env)
    observation, _ = env.reset(seed=0)
    for _ in range(50):
        best = np.argsort(-tables[range(6), observation[:6], observation[6:]])[:2]
        observation, *_ = env.step(policy(observation))
        assert set(np.flatnonzero(observation[6:])) == set(best)


def test_myopic_acts_on_the_exact_beliefs():
    generator = np.random.default_rng(0)
    arms = [
        random_arm(generator, 3, 2),
        NOISY,
        random_arm(generator, 3, 2),
        Arm.gilbert_elliott(0.3, 0.6),
    ]
    arms = [
        Arm(arm.transitions, [np.zeros(arm.n_states), np.linspace(0, 1, arm.n_states)], arm.signals)
        for arm in arms
    ]
    env = make(arms, 1, 0.01)
    policy = baselines.make("myopic", env)
    observation, _ = env.reset(seed=0)
    beliefs = [arm.start for arm in arms]
    chosen = set()
    for _ in range(300):
        gains = [belief @ arm.rewards[1] for belief, arm in zip(beliefs, arms, strict=True)]
        action = policy(observation)
        assert action == np.argmax(gains + 0.01 * observation[4:])
        chosen.add(action)
        observation, *_ = env.step(action)
        for number, arm in enumerate(arms):
            active = observation[4 + number]
            joint = beliefs[number] * arm.signals[active, :, observation[number]]
            beliefs[number] = joint @ arm.transitions[active] / joint.sum()
    assert len(chosen) > 2


@pytest.mark.parametrize("name", ["myopic", "whittle"])
def test_on_equal_channels_with_free_switching_they_are_optimal(name):
    env = make([Arm.gilbert_elliott(0.2, 0.8)] * 3)
    assert_agrees(baselines.evaluate(baselines.make(name, env), env, 3e5), 0.6937874)


def test_myopic_looks_one_slot_ahead_where_this_slot_is_a_tie():
    env = make([Arm.age(1)] * 3)
    assert baselines.evaluate(baselines.make("myopic", env), env, 1e4).reward == pytest.approx(-6)


def test_round_robin_takes_the_next_arms():
    env = make([IDLE] * 5, 2)
    policy = baselines.make("round-robin", env)
    observation, _ = env.reset(seed=0)
    for expected in ([2, 3], [0, 4], [1, 2]):
        observation, *_ = env.step(policy(observation))
        assert np.flatnonzero(observation[5:]).tolist() == expected


@pytest.mark.parametrize("name", ["stay", "random"])
def test_a_blind_policy_earns_its_formula(name):
    env = make(MIXED, 2, 0.3)
    result = baselines.evaluate(baselines.make(name, env), env, 3e5)
    assert_agrees(result, formula(name, env.unwrapped.world))
    assert result.reward == pytest.approx(result.good_fraction - 0.3 * result.switch_rate)
    assert result.switch_rate == pytest.approx(1 if name == "random" else 0, abs=0.01)


@pytest.mark.exhaustive
def test_the_half_width_covers_the_truth_95_times_in_100():
    env = make(MIXED, 2, 0.3)
    truth = formula("random", env.unwrapped.world)
    results = [
        baselines.evaluate(baselines.make("random", env, seed=seed), env, 1e4, seed)
        for seed in range(200)
    ]
    assert_covers_95([abs(result.reward - truth) <= result.half_width for result in results])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("budget", [1, 2])
def test_a_baselines_actions_are_in_the_space_for_one_env_or_many(name, budget):
    envs = gym.make_vec(RESTLESS, 3, arms=MIXED, budget=budget)
    observations, _ = envs.reset(seed=0)
    policy = baselines.make(name, envs)
    assert envs.action_space.contains(policy(observations))
    assert envs.single_action_space.contains(policy.predict(observations[0])[0])
    with pytest.raises(ValueError, match="each arm's state or signal"):
        policy(observations + 9)


def highest_rates(observations):
    return observations[..., :4] + 0.5 * observations[..., 4:]


@pytest.mark.parametrize(
    "policy",
    [
        baselines.batched(highest_rates),
        baselines.per_run(lambda env: highest_rates),
        highest_rates,
        lambda observation: [observation[arm] + 0.5 * observation[4 + arm] for arm in range(4)],
    ],
    ids=["batched", "per_run", "either shape", "one at a time"],
)
def test_a_users_policy_is_measured(policy):
    env = make([FADING] * 4, 2, 0.3)  # a tie keeps the channel, which is optimal here
    assert_agrees(baselines.evaluate(policy, env, 1e4), 2.6816138)


def test_a_policy_is_measured_under_its_wrappers_and_over_episodes():
    env = gym.wrappers.FlattenObservation(
        channel_env.centre_reward(make([FOLLOWER] * 3, 1, 0.2, horizon=10))
    )

    def a_free_arm(one_hot):
        return int(one_hot[0:6:2].argmax())

    assert baselines.evaluate(a_free_arm, env, 100).reward == pytest.approx(0.8)
    # Arm 0 counts as active at the start, so its first slot costs nothing.
    assert baselines.evaluate(a_free_arm, env, episodes=32).reward == pytest.approx(0.82)


def test_a_meter_counts_every_switch_and_refuses_a_regret_that_the_starts_make():
    envs = gym.make_vec(RESTLESS, 8, arms=[FOLLOWER] * 4, budget=2, switch_cost=0.2, horizon=10)
    meter = baselines.Meter(envs)
    policy = baselines.make("optimal", envs)
    observations, _ = envs.reset(seed=0)
    for _ in range(11 * 100):  # with the steps that reset
        observations, *_ = envs.step(policy(observations))
    assert (meter.steps, meter.reward) == (8000, pytest.approx(1.64))
    with pytest.raises(ValueError, match=r"792 resets move this regret by 317 .*horizon=None"):
        meter.regret()  # each start is worth 10 × 0.04


def test_a_result_above_a_negative_bound_is_refused_and_one_at_it_is_not():
    env = make([Arm.age(1)] * 2)
    assert baselines.optimality(baselines.Result(-3.0, 0, 0, 0), env) == pytest.approx(1)
    assert baselines.score(-3.0, env) == pytest.approx(1)
    with pytest.raises(ValueError, match="above the upper bound"):
        baselines.optimality(baselines.Result(-2.5, 0.1, 0, 0), env)


def test_what_is_for_channels_or_for_other_arms_is_refused():
    env, channels = make(MIXED), gym.make(PARTIAL)
    with pytest.raises(ValueError, match="cool-off is not for arms"):
        baselines.make("cool-off", env)
    with pytest.raises(ValueError, match="takes no tau"):
        baselines.make("whittle", env, tau=1)
    with pytest.raises(ValueError, match="for channels, not arms"):
        channel_env.order_by_belief(env)
    with pytest.raises(ValueError, match="made for channels, but the env has arms"):
        baselines.evaluate(baselines.make("stay", channels), env)
    policy = baselines.make("myopic", env)
    for other, cause in (
        (channels, "channels"),
        (make(MIXED, 2), "budget"),
        (make(MIXED[::-1]), "arm 0"),
    ):
        with pytest.raises(ValueError, match=cause):
            baselines.evaluate(policy, other)
