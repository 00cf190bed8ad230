"""The pictures of `train`: how the reward grew, and what the agent learnt to do."""

import contextlib
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

import baselines
from agents import Agent
from baselines import catalogue
from baselines.evaluation.errors import TooShort
from baselines.optima.bracket import Optimum
from channel_env.any_world import AnyWorld
from channel_env.envs.vector import ChannelSelectVectorEnv
from channel_env.world import World
from channel_lab.cases import Case
from channel_lab.plots.comparison import plot_timeline
from channel_lab.plots.style import COLOURS, as_png, mark_optimum, new_plot

# The run that gathers situations.
_ENVS = 128
_STEPS = 400
_EXPLORATION = 0.5

_BINS = 40
_FEWEST_IN_BIN = 20


class _Situations(NamedTuple):
    """Each array has a row for each observation."""

    on_good: np.ndarray
    best_other: np.ndarray  # the highest belief or state of another channel
    oldest_other: np.ndarray  # the code of that age, under partial observation
    switches: dict[str, np.ndarray]  # by policy, and the agent's first


def plot_curve(agent: Agent) -> bytes:
    world = agent.practice
    case = Case(world, world)
    title = "On the first half of the recording" if world.model.replayed else case.describe()
    figure, axes = new_plot(title)
    curve = agent.run["curve"]
    steps = np.array([point["steps"] for point in curve])
    rewards = np.array([point["reward"] for point in curve])
    errors = np.array([point["half_width"] for point in curve])
    axes.plot(steps, rewards, "o-", color=COLOURS[0], markersize=3, label=agent.name.upper())
    axes.fill_between(steps, rewards - errors, rewards + errors, color=COLOURS[0], alpha=0.2, lw=0)
    best = case.optimum
    mark_optimum(axes.axhline, axes.axhspan, best)
    _add_optimality_axis(axes, best)
    _draw_baselines(axes, world)

    # An untrained agent can lose so much that the rest would be a flat line.
    top = float((rewards + errors).max(initial=best.high))
    span = max(top - best.stay, 0.1 * top, 1e-9)
    axes.set_ylim(min([best.stay, *rewards[-1:]]) - 0.2 * span, top + 0.1 * span)
    axes.set(xlabel="training steps", ylabel="true reward per unit of time, without exploring")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize=9)
    return as_png(figure)


def _add_optimality_axis(axes: Axes, best: Optimum) -> None:
    gain = best.high - best.stay
    if gain <= 0:
        return

    def to_optimality(reward: ArrayLike) -> np.ndarray:
        return (np.asarray(reward) - best.stay) / gain

    def to_reward(optimality: ArrayLike) -> np.ndarray:
        return best.stay + np.asarray(optimality) * gain

    right = axes.secondary_yaxis("right", (to_optimality, to_reward))
    right.set_ylabel("optimality" if best.closed else "optimality, at least")


def _draw_baselines(axes: Axes, world: AnyWorld) -> None:
    without = ["random", "optimal"]
    if world.observation != "raw":
        without += ["round-robin", "adaptive"]
    for name, colour in zip(catalogue.names_for(world, without), COLOURS[1:], strict=False):
        with contextlib.suppress(TooShort):  # no line is better than a false one
            reward = baselines.evaluate(baselines.make(name, world), world).reward
            axes.axhline(reward, color=colour, ls="--", lw=1, label=f"{name}, {reward:z.3f}")


def plot_switching(agent: Agent) -> bytes:
    """How often the agent and the best known rule switch, in the same situations."""
    world = agent.practice
    if (
        not isinstance(world, World)
        or not world.has_continuous_form
        or world.raw
        or agent.remembers
    ):
        # A situation is then more than a channel's state and another's age.
        return plot_timeline(agent, world, 0)
    situations = _situations(agent, world)
    figure, axes = new_plot("When the agent switches")
    if world.partial and not world.channels.infinite:
        _draw_by_age(axes, world, situations)
    else:
        _draw_by_situation(axes, world, situations)
    axes.set(ylabel="share of decisions that switch", ylim=(-0.03, 1.05))
    axes.legend(fontsize=9)
    return as_png(figure)


def _situations(agent: Agent, world: World) -> _Situations:
    fitting = catalogue.names_for(world)
    name = next(name for name in ("optimal", "cool-off", "switch-to-good") if name in fitting)
    rule = baselines.make(name, world)
    observations = _observations(agent, world)

    blocks = observations.reshape(len(observations), -1, world.n)
    beliefs = blocks[:, 0]
    in_use = blocks[:, 1] > 0.5
    current = in_use.argmax(axis=1)
    return _Situations(
        on_good=beliefs[in_use] > 0.5,
        best_other=np.where(in_use, -1, beliefs).max(axis=1),
        oldest_other=np.where(in_use, -1, blocks[:, -1]).max(axis=1),
        switches={
            agent.run["algo"].upper(): agent(observations) != current,
            f"{rule.name} policy": rule(observations) != current,
        },
    )


def _observations(agent: Agent, world: World) -> np.ndarray:
    """From a run that often stays against the agent's will, so that it meets the ages on both
    sides of its threshold."""
    tick = world.dt
    if not world.slotted and not world.channels.replayed:
        tick = min(tick, world.channels.correlation_time / 8)
    count = max(4, _ENVS * 8 // max(8, world.n))  # fewer envs, past eight channels
    envs = ChannelSelectVectorEnv(world.observation, count, **world.arguments(dt=tick))
    generator = np.random.default_rng(0)
    observations, _ = envs.reset(seed=0)
    seen = [observations]
    for _ in range(_STEPS):
        current = observations[:, world.n : 2 * world.n].argmax(axis=1)
        stays = generator.random(envs.num_envs) < _EXPLORATION
        observations, *_ = envs.step(np.where(stays, current, agent(observations)))
        seen.append(observations)
    return np.concatenate(seen)


def _draw_by_age(axes: Axes, world: World, situations: _Situations) -> None:
    """Unequal channels have no one age to leave at, and are drawn by belief."""
    if world.channels.equal:
        threshold = baselines.make("cool-off", world.replace(timing="timed")).threshold or 0.0
        codes = np.minimum(situations.oldest_other, 1 - 1e-7)
        values = world.channels.time_scale * codes / (1 - codes)
        label = "age of the oldest other channel"
        top = 3 * threshold if 0 < threshold < np.inf else 5 / world.channels.forgetting_rates[0]
    else:
        threshold = np.inf
        values = situations.best_other
        label = "belief in the most promising other channel"
        top = 1.0
    _draw_shares(axes, situations, values, top)
    if threshold < np.inf:
        whose = "optimal" if world.n == 2 else "best cool-off"
        legend = f"{whose} threshold, {threshold:.3g}"
        axes.axvline(threshold, color="black", ls="--", lw=1, label=legend)

    agents_switches = next(iter(situations.switches.values()))
    aside = f"it leaves a good one in {_share(agents_switches, situations.on_good):.1%} of steps"
    axes.set_title(f"When the agent leaves a bad channel ({aside})", loc="left", fontsize=11)
    axes.set(xlabel=label, xlim=(0, top))


def _draw_shares(axes: Axes, situations: _Situations, values: np.ndarray, top: float) -> None:
    """How often each policy leaves a bad channel, in bins of these values from 0 to `top`."""
    on_bad = ~situations.on_good
    bins = np.minimum(values / top * _BINS, _BINS).astype(int)[on_bad]
    counts = np.bincount(bins, minlength=_BINS)[:_BINS]
    shown = counts >= _FEWEST_IN_BIN
    centres = (np.arange(_BINS) + 0.5) * top / _BINS
    for number, (name, switched) in enumerate(situations.switches.items()):
        switches = np.bincount(bins, switched[on_bad], _BINS)[:_BINS]
        shares = switches[shown] / counts[shown]
        size = 7 if number == 0 else 3  # so that both show where they agree
        axes.plot(centres[shown], shares, "o-", color=COLOURS[number], markersize=size, label=name)


def _draw_by_situation(axes: Axes, world: World, situations: _Situations) -> None:
    on_bad = ~situations.on_good
    groups = {"on a good channel": situations.on_good}
    if world.partial:
        groups["on a bad channel"] = on_bad
    else:
        other_good = situations.best_other > 0.5
        groups["on a bad channel,\nwith none good"] = on_bad & ~other_good
        groups["on a bad channel,\nwith another good"] = on_bad & other_good
    for number, (name, switched) in enumerate(situations.switches.items()):
        shares = [_share(switched, group) for group in groups.values()]
        places = np.arange(len(groups)) + 0.36 * number - 0.18
        bars = axes.bar(places, shares, 0.34, color=COLOURS[number], label=name)
        axes.bar_label(bars, fmt="%.2f")
    axes.set_xticks(range(len(groups)), list(groups))


def _share(switched: np.ndarray, group: np.ndarray) -> float:
    return float(switched[group].mean()) if group.any() else 0.0
