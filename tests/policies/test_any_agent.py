"""`evaluate` honours wrappers and memory, or refuses by name. The known answer is a plain loop."""

import functools
import math
import threading

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.vector import AsyncVectorEnv, AutoresetMode, SyncVectorEnv
from stable_baselines3 import PPO
from stable_baselines3.common import vec_env as sb3
from stable_baselines3.common.monitor import Monitor
from support import FULL, PARTIAL, Z, assert_agrees, assert_covers_95, sampled

import agents
import baselines
from baselines.evaluation.evaluate import rough_estimate
from baselines.interface import Policy
from channel_env import centre_reward, order_by_belief

N = 4
WORKER_ID = f"channel_env:{PARTIAL}"


class Ledger(gym.Wrapper):
    """Under all other wrappers, it writes down the true rewards."""

    def __init__(self, env):
        super().__init__(env)
        self.entries = []

    def step(self, action):
        step = self.env.step(action)
        self.entries.append((step[1], step[4]["duration"]))
        return step


def rate(entries, batches=30):
    earned, time = np.transpose(
        [part.sum(0) for part in np.array_split(np.array(entries), batches)]
    )
    reward = earned.sum() / time.sum()
    return reward, 1.96 * np.std(earned - reward * time, ddof=1) / time.mean() / math.sqrt(batches)


class RoundRobin:
    """Its state is the channel that it last chose."""

    def __init__(self, read=np.asarray):
        self.read = read

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        beliefs = self.read(observation)
        rows = np.atleast_2d(beliefs)
        last = np.where(episode_start, 0, 0 if state is None else state)
        last = (last + (rows[np.arange(len(rows)), last] < 0.5)) % N
        return (last if beliefs.ndim == 2 else last[0]), last


class Remembers:
    def __init__(self, read=np.asarray):
        self.read, self.channel = read, 0

    def __call__(self, observation):
        if self.read(observation)[self.channel] < 0.5:
            self.channel = (self.channel + 1) % N
        return self.channel


class RemembersInPredict:
    """It takes batches, and would mix their rows in one memory."""

    def __init__(self, read=np.asarray):
        self.read, self.rule = read, Remembers()

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        beliefs = self.read(observation)
        if beliefs.ndim == 1:
            return self.rule(beliefs), None
        return np.array([self.rule(row) for row in beliefs]), None


class Forgetful:
    def __init__(self, read=np.asarray):
        self.read = read

    def predict(self, observation):
        return self.read(observation)[..., :N].argmax(axis=-1)


class Resets(Remembers):
    """It gives up after three steps, so it earns little unless each episode resets it."""

    def reset(self):
        self.channel = self.steps = 0

    def __call__(self, observation):
        self.steps += 1
        return super().__call__(observation) if self.steps <= 3 else self.channel


class Learns:
    """It values each channel by its recent rewards, or if it gets none by its recent states."""

    def __init__(self, read):
        self.read, self.values, self.channel, self.fed = read, np.ones(N), 0, False

    def __call__(self, observation):
        if not self.fed:
            self.note(self.read(observation)[self.channel] > 0.5)
        self.channel = int(self.values.argmax())
        return self.channel

    def note(self, good):
        self.values += 0.02 * (1 - self.values)
        self.values[self.channel] += 0.3 * (good - self.values[self.channel])

    def feed(self, reward):
        self.note(reward > 0)
        return reward


class Samples(Forgetful):
    def predict(self, observation, deterministic=False):
        best = super().predict(observation)
        draws = np.random.randint(2 * N, size=np.shape(best))
        return best if deterministic else np.where(draws < N, draws, best)


class Peeks:
    def __init__(self, read):
        self.env = None

    def __call__(self, observation):
        if isinstance(self.env, gym.Env):
            return self.env.unwrapped.channel_states().argmax()
        ask = self.env.env_method if isinstance(self.env, sb3.VecEnv) else self.env.unwrapped.call
        return np.argmax(ask("channel_states")[0])


class Doubled(gym.Wrapper):
    """It does not even declare its space."""

    def reset(self, **options):
        observation, info = self.env.reset(**options)
        return 2 * observation - 1, info

    def step(self, action):
        observation, *rest = self.env.step(action)
        return 2 * observation - 1, *rest


def halved(observation):
    return (np.asarray(observation) + 1) / 2


def by_hand(policy, env, ledger, steps):
    """A plain loop over `step`, for one env or a vector env of one."""
    if isinstance(env, sb3.VecEnv):
        env.seed(1)
        observation = env.reset()
    else:
        observation, _ = env.reset(seed=1)
    single, state, start = isinstance(env, gym.Env), None, np.array([True])
    while len(ledger.entries) < steps:
        seen = observation if single else observation[0]
        if start[0] and isinstance(policy, Resets):
            policy.reset()
        if isinstance(policy, RoundRobin):
            action, state = policy.predict(seen, state, start)
        else:
            action = policy(seen) if callable(policy) else policy.predict(seen)
            action = action[0] if isinstance(action, tuple) else action
        observation, _, *ends, _ = env.step(action if single else np.ravel(action))
        start = np.array([np.any(ends)])
        if single and start[0]:
            observation, _ = env.reset()
    return rate(ledger.entries)


def plain_rate(policy, wrap=lambda env: env, steps=40_000, **arguments):
    ledger = Ledger(gym.make(PARTIAL, **{"horizon": None} | arguments))
    return by_hand(policy, wrap(ledger), ledger, steps)


@pytest.mark.parametrize("kind", [RoundRobin, Remembers, RemembersInPredict])
def test_memory_is_carried(kind):
    # In slots, round robin with equal channels is the myopic policy, whose reward is 0.523070.
    env = gym.make(PARTIAL, timing="slotted", dt=0.5)
    assert_agrees(baselines.evaluate(kind(), env, 2e4), 0.523070)


def test_a_function_is_shown_one_envs_observations_in_order():
    seen = []

    def wander(observation):
        seen.append(observation.copy())
        return len(seen) % N

    baselines.evaluate(baselines.per_run(lambda _: wander), gym.make_vec(PARTIAL, 8), episodes=1)
    assert np.array(seen)[:, N : 2 * N].argmax(axis=1).tolist() == [k % N for k in range(len(seen))]


def second_if_bad(ordered):
    return ((ordered[..., 0] < 0.5) & (ordered[..., 2 * N + 1] > 0.25)).astype(int)


def rescaled():
    return wrappers.RescaleObservation(gym.make(WORKER_ID), np.float32(-1), np.float32(1))


@pytest.mark.parametrize(
    ("make", "read"),
    sampled(
        [
            (lambda: AsyncVectorEnv([lambda: order_by_belief(gym.make(WORKER_ID))] * 2), None),
            (lambda: Doubled(gym.make(PARTIAL)), halved),
            (lambda: sb3.SubprocVecEnv([rescaled] * 2, "fork"), halved),
        ],
        in_ci=[1, 2],
    ),
)
@pytest.mark.slow
def test_a_change_of_view_changes_no_reward(make, read):
    env, plain = make(), gym.make(PARTIAL)
    cool_off = baselines.make("cool-off", plain, sigma=1 / 3)
    policy = second_if_bad if read is None else lambda seen: cool_off(read(seen).clip(0, 1))
    expected = baselines.evaluate(cool_off, plain)
    assert_agrees(baselines.evaluate(policy, env, 4000), expected.reward, expected.half_width)
    env.reset()  # its workers live
    env.close()


@pytest.mark.slow
def test_sticky_actions_cost_what_they_cost_by_hand():
    policy = baselines.make("cool-off", gym.make(PARTIAL), sigma=0.3)
    sticky = functools.partial(wrappers.StickyAction, repeat_action_probability=0.8)
    result = baselines.evaluate(policy, sticky(gym.make(PARTIAL)), 5000)
    assert_agrees(result, *plain_rate(policy, sticky))
    assert result.reward < 0.6


def test_a_wrappers_closure_follows_the_copy():
    inner = gym.make(PARTIAL, switch_cost=0)
    peeking = wrappers.TransformObservation(
        inner, lambda _: inner.unwrapped.channel_states(), gym.spaces.MultiBinary(N)
    )
    result = baselines.evaluate(lambda states: states.argmax(), peeking, 3000)
    assert result.reward > 0.7  # no blind policy passes 0.4, and 1 − 0.6⁴ = 0.87 is the most


@pytest.mark.slow
def test_what_a_worker_has_learnt_comes_along():
    envs = AsyncVectorEnv([lambda: wrappers.StickyAction(gym.make(WORKER_ID), 0.0)] * 2)
    envs.set_attr("repeat_action_probability", 0.8)
    policy = baselines.make("cool-off", envs, sigma=0.3)
    expected = plain_rate(policy, lambda env: wrappers.StickyAction(env, 0.8))
    assert_agrees(baselines.evaluate(policy, envs, 3000), *expected)
    envs.close()


@pytest.mark.slow
def test_a_model_is_measured_under_the_statistics_that_it_learnt_with():
    envs = sb3.VecNormalize(agents.make_vec_env(FULL, 32, n_channels=2), gamma=0.5)
    model = PPO("MlpPolicy", envs, 3e-3, n_steps=32, batch_size=256, gamma=0.5, seed=0)
    model.learn(15_000)
    before = envs.obs_rms.mean.copy()
    assert_agrees(baselines.evaluate(model, envs, 1e4), 0.616)
    assert_agrees(baselines.evaluate(model, gym.make(FULL, n_channels=2), 1e4), 0.616)
    with pytest.raises(ValueError, match="trained under VecNormalize"):
        baselines.evaluate(model, Doubled(gym.make(FULL, n_channels=2)))
    assert envs.training and np.array_equal(before, envs.obs_rms.mean)


def test_a_copy_writes_to_no_file_of_the_original(tmp_path):
    env = Doubled(Monitor(gym.make(PARTIAL, horizon=1.0), str(tmp_path / "log")))
    before = (tmp_path / "log.monitor.csv").read_text()
    baselines.evaluate(Forgetful(), env, episodes=40)
    assert (tmp_path / "log.monitor.csv").read_text() == before


class Locked(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()


class GivesUp(gym.Wrapper):
    def step(self, action):
        observation, reward, _, truncated, info = self.env.step(action)
        return observation, reward, info["time"] > 2, truncated, info


class StartsOver(gym.Wrapper):
    def step(self, action):
        step = self.env.step(action)
        return (self.env.reset()[0], *step[1:]) if step[4]["time"] > 2 else step


class SameSeed(gym.Wrapper):
    def reset(self, **_):
        return self.env.reset(seed=0)


def two(first, second):
    return sb3.DummyVecEnv([lambda: first, lambda: second])


def set_on_the_monitor(make):
    envs = sb3.DummyVecEnv([lambda: Monitor(make())])
    envs.set_attr("switch_cost", 0.5)
    return envs


@pytest.mark.parametrize(
    ("wrap", "options", "message"),
    [
        (lambda make: two(make(gamma=0.2), make(gamma=0.8)), {}, r"gamma \(0.2 and 0.8\)"),
        (lambda make: two(make(), Doubled(make())), {}, "differ in their wrappers.*Doubled"),
        (lambda make: two(make(), make(horizon=1.0)), {"episodes": 2}, "horizon"),
        (lambda make: Doubled(Locked(make())), {}, "Locked cannot be copied"),
        (lambda make: GivesUp(make()), {}, "GivesUp ends episodes"),
        (lambda make: StartsOver(make()), {}, "StartsOver resets it"),
        (lambda make: SameSeed(make()), {}, "SameSeed gives every run the same seed"),
        (
            lambda make: wrappers.TimeAwareObservation(make(max_episode_steps=100)),
            {},
            "TimeAwareObservation leaves its space",
        ),
        (set_on_the_monitor, {}, "switch_cost was set on the env's Monitor"),
        (lambda make: make(horizon=None), {"episodes": 2}, "horizon"),
        (lambda make: make(), {"episodes": 0}, "episodes"),
        (lambda make: make(), {"episodes": 2, "duration": 1}, "not both"),
    ],
)
def test_what_cannot_be_measured_is_refused_by_name(wrap, options, message):
    env = wrap(functools.partial(gym.make, PARTIAL))
    with pytest.raises(ValueError, match=message):
        baselines.evaluate(
            lambda seen: seen[..., :N].argmax(-1), env, **options or {"duration": 50}
        )


def test_one_env_does_not_stand_for_others_that_act_differently():
    envs = two(*(wrappers.StickyAction(gym.make(PARTIAL), chance) for chance in (0.1, 0.8)))
    with pytest.raises(ValueError, match="StickyAction do not act alike"):
        baselines.evaluate(Remembers(), envs)


def test_a_state_that_cannot_be_handed_back_is_refused():
    class Odd:
        def predict(self, observation, hidden=None):
            return 0, 1

    with pytest.raises(ValueError, match="takes hidden"):
        baselines.evaluate(Odd(), gym.make(PARTIAL))


@pytest.mark.parametrize("wrap", sampled([lambda env: env, Doubled, GivesUp], in_ci=[0, 2]))
@pytest.mark.slow
def test_episodes_count_their_start(wrap):
    env = wrap(gym.make(PARTIAL, gamma=[0.1, 0.8], switch_cost=0.5, timing="slotted", horizon=2.0))
    results = [baselines.evaluate(lambda _: 1, env, seed=seed, episodes=50) for seed in range(30)]
    assert [result.switch_rate for result in results] == pytest.approx([1 / 2] * 30)
    assert_covers_95([abs(r.reward - (0.8 - 0.5 / 2)) <= r.half_width for r in results])


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_each_episode_is_announced_at_its_first_observation(mode):
    class Counter:
        def predict(self, observations, state, episode_start):
            slots = np.where(episode_start, 0, 0 if state is None else state + 1)
            return np.reshape(slots == 2, observations.shape[:-1]).astype(int), slots

    envs = gym.make_vec(PARTIAL, 3, timing="slotted", dt=1, horizon=4.0, autoreset_mode=mode)
    result = baselines.evaluate(Counter(), gym.vector.VectorWrapper(envs), episodes=100)
    assert result.switch_rate == 2 / 4  # to channel 1 for the third slot, and back


@pytest.mark.exhaustive
def test_the_half_width_of_one_long_run_is_honest():
    calls = []
    env = gym.make(PARTIAL, timing="timed", n_channels=2)
    action = (0, np.ones(1))
    results = [baselines.evaluate(lambda _: calls.clear() or action, env, 50, s) for s in range(60)]
    assert_covers_95([abs(result.reward - 0.4) <= result.half_width for result in results])
    rewards = [result.reward for result in results]
    assert abs(np.mean(rewards) - 0.4) < Z * np.std(rewards) / 60**0.5


@pytest.mark.parametrize("answer", [lambda action: action, lambda action: (action, None)])
def test_a_bare_timed_action_is_not_taken_for_an_action_and_a_state(answer):
    env = gym.make(PARTIAL, timing="timed")
    gapping = baselines.make("call-gapping", env, tau=0.3)

    class Bare:
        def predict(self, observation, deterministic=True):
            return answer(gapping(observation))

    assert_agrees(baselines.evaluate(Bare(), env, 2e4), 0.6009098254)


def newest(stack):
    return np.asarray(stack)[..., -1, :]


def clipping(envs):
    """With statistics that change nothing."""
    envs = sb3.VecNormalize(envs, training=False, clip_obs=0.45)
    envs.obs_rms.count = 1
    return envs


# Each wrapper, with what undoes its change of view.
SINGLE = [
    (Doubled, halved),
    (lambda env: wrappers.StickyAction(env, 0.5), np.asarray),
    (lambda env: wrappers.DelayObservation(env, 1), np.asarray),
    (lambda env: wrappers.FrameStackObservation(env, 3), newest),
    (lambda env: wrappers.TransformAction(env, lambda action: action // 2 * 2, None), np.asarray),
    (lambda env: wrappers.TransformReward(env, lambda reward: 5 * reward), np.asarray),
    (lambda env: wrappers.MaxAndSkipObservation(env, 2), np.asarray),
    (wrappers.NormalizeReward, np.asarray),
    (functools.partial(wrappers.RecordEpisodeStatistics, stats_key="own"), np.asarray),
    (centre_reward, np.asarray),
    (Monitor, np.asarray),
]
SB3 = [
    (lambda envs: sb3.VecFrameStack(envs, 2), lambda seen: seen[..., seen.shape[-1] // 2 :]),
    (clipping, np.asarray),
    (sb3.VecCheckNan, np.asarray),
]
GYMNASIUM = [
    (lambda envs: wrappers.vector.TransformObservation(envs, np.negative), np.negative),
    (lambda envs: wrappers.vector.ClipReward(envs, 0, 0.01), np.asarray),
]
VECTORS = [
    (None, []),
    (functools.partial(SyncVectorEnv, autoreset_mode=AutoresetMode.SAME_STEP), GYMNASIUM[1:]),
    (SyncVectorEnv, GYMNASIUM),
    (functools.partial(AsyncVectorEnv, context="fork"), GYMNASIUM),
    (sb3.DummyVecEnv, SB3),
    (functools.partial(sb3.SubprocVecEnv, start_method="fork"), SB3),
]


@pytest.mark.filterwarnings("ignore")  # those of the libraries
@pytest.mark.slow
# CI takes each kind of vector env once, and the two groups of policies in turn.
@pytest.mark.parametrize("seed", sampled(range(72), in_ci=[25, 27, 29, 60, 62, 64]))
def test_any_stack_agrees_with_a_plain_loop(seed):
    generator = np.random.default_rng(seed)
    vector, offered = VECTORS[seed % len(VECTORS)]
    inner = [SINGLE[k] for k in generator.permutation(len(SINGLE))[: generator.integers(4)]]
    outer = [one for one in offered if generator.random() < 0.5]
    kinds = [RoundRobin, Remembers, RemembersInPredict, Forgetful]
    kind = generator.choice(kinds if seed < 36 else [Resets, Learns, Samples, Peeks])
    # By hand, a reset in the next step would need more than a plain loop.
    episodic = kind is not Remembers and offered is not GYMNASIUM and generator.random() < 0.5
    episodic = episodic and kind not in (RemembersInPredict, Learns)
    episodic |= kind is Resets and offered is not GYMNASIUM
    world = {"timing": str(generator.choice(["event", "slotted"])), "dt": 0.3}

    def wrap(env, layers):
        return functools.reduce(lambda env, layer: layer[0](env), layers, env)

    def read(seen):
        return functools.reduce(lambda seen, layer: layer[1](seen), (inner + outer)[::-1], seen)

    def join(env):
        policy = kind(read)
        if kind is Learns and not vector:
            env, policy.fed = wrappers.TransformReward(env, policy.feed), True
        if kind is Peeks:
            policy.env = env
        return policy, env

    np.random.seed(seed)
    ledger = Ledger(gym.make(PARTIAL, horizon=3.0 if episodic else None, **world))
    local = sb3.DummyVecEnv if offered is SB3 else VECTORS[1 + (offered is GYMNASIUM)][0]
    by_loop = wrap(local([lambda: wrap(ledger, inner)]), outer) if vector else wrap(ledger, inner)
    expected = by_hand(*join(by_loop), ledger, 15_000)

    def make():
        return wrap(gym.make(WORKER_ID, horizon=3.0, **world), inner)

    env = wrap(vector([make] * 2), outer) if vector else make()
    amount = {"episodes": 1200} if episodic else {"duration": 4000}
    assert_agrees(
        baselines.evaluate(*join(env), **amount, deterministic=False, count="env"), *expected
    )
    env.close()


class Network(Policy):
    """It stands for a trained agent without memory."""

    is_network = True

    def __init__(self, world, rule):
        super().__init__(world)
        self.rule, self.batches = rule, []

    def decide(self, observations, memory):
        self.batches.append(len(observations))
        return self.rule(observations)


@pytest.mark.parametrize("ordered", [False, True])
def test_a_network_gets_the_usual_half_width_from_fewer_steps(ordered):
    env = gym.make(PARTIAL, timing="slotted", dt=0.5)
    rule = baselines.make("myopic", env)
    network = Network(rule.world, (lambda seen: 1 * (seen[:, 0] < 0.5)) if ordered else rule)
    result = baselines.evaluate(network, order_by_belief(env) if ordered else env)
    assert_agrees(result, 0.523070)
    assert result.half_width < 1.2 * baselines.evaluate(rule, env).half_width
    assert 0 < sum(network.batches) < 2e6 * 0.75


def test_a_rough_estimate_is_unbiased_and_its_half_width_is_honest():
    env = gym.make(PARTIAL, timing="slotted", dt=0.5)
    rule = baselines.make("myopic", env)
    results = [rough_estimate(rule, env.unwrapped.world, seed) for seed in range(100)]
    errors = np.array([(one.reward - 0.523070) / (one.half_width / 1.98) for one in results])
    assert abs(errors.mean()) < 4 / np.sqrt(100)
    assert abs(errors.std() - 1) < 4 / np.sqrt(200)


def test_a_rough_estimate_warms_up_for_long_enough_with_many_channels():
    env = gym.make(PARTIAL, n_channels=16)
    rule = baselines.make("myopic", env)
    rewards = [rough_estimate(rule, env.unwrapped.world, seed).reward for seed in range(20)]
    plain = baselines.evaluate(rule, env, 2e5)
    error = np.hypot(np.std(rewards, ddof=1) / np.sqrt(20), plain.half_width / 1.96)
    assert abs(np.mean(rewards) - plain.reward) < 4 * error
