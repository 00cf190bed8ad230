"""What a rendering shows: the recent truth, the agent's path and its beliefs, as plain data."""

import dataclasses
import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from channel_env.core.batch import Batch
from channel_env.model import belief
from channel_env.world import World

_POINTS = 480
_CYCLES_SHOWN = 6
_SAMPLES_SHOWN = 60


class Moment(NamedTuple):
    """An env at the end of a step."""

    env: np.ndarray  # an array of one ENV record
    beliefs: np.ndarray  # of the channels that get a lane


@dataclasses.dataclass(frozen=True)
class Timeline:
    """Times count from the start of the episode."""

    world: World
    start: float
    now: float
    span: float
    names: list[str]
    spells: list[list[tuple[float, float, int]]]  # per lane: from, to, state
    visits: list[tuple[float, float, int]]  # from, to, channel
    times: np.ndarray
    beliefs: np.ndarray | None  # [lane, time]


def build_timeline(batch: Batch, moments: Sequence[Moment]) -> Timeline:
    world = batch.world
    envs = np.concatenate([moment.env for moment in moments])
    origin, now = float(envs["start"][-1]), float(envs["now"][-1])
    if world.trace is None:
        span = _CYCLES_SHOWN * float(np.median(world.cycle_times))
    else:
        span = _SAMPLES_SHOWN * world.trace.period
    span = min(span, _SAMPLES_SHOWN * world.dt) if world.chain else span
    span = min(span, world.horizon or span)
    start = max(now - span, float(envs["now"][0]))
    lanes = range(len(moments[-1].beliefs))

    visits = []
    spells: list[list[tuple[float, float, int]]] = [[] for _ in lanes]
    steps = range(1, len(envs)) or range(1)
    for channel, group in itertools.groupby(steps, lambda step: int(envs["channel"][step])):
        visit = list(group)
        low, high = max(start, envs["now"][max(visit[0] - 1, 0)]), envs["now"][visit[-1]]
        if high >= start:
            visits.append((low - origin, high - origin, channel))
            if world.fresh:  # a slot has a channel only while it is in use
                env = moments[visit[0]].env
                spells[channel] += spells_of(batch, env, channel, env["tick_origin"][0], low, high)
    if not world.fresh:
        spells = [spells_of(batch, moments[-1].env, lane, origin, start, now) for lane in lanes]

    times = np.linspace(start, now, _POINTS)
    beliefs = (
        _beliefs(world, moments, envs, spells, times) if world.observation == "partial" else None
    )
    names = lane_names(world, lanes)
    return Timeline(
        world, start - origin, now - origin, span, names, spells, visits, times - origin, beliefs
    )


def lane_names(world: World, lanes: range) -> list[str]:
    if world.trace is None:
        return [f"{'slot' if world.fresh else 'channel'} {lane}" for lane in lanes]
    # A control character in a name would steer the terminal.
    return [re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", world.trace.names[lane]) for lane in lanes]


def spells_of(
    batch: Batch, env: np.ndarray, channel: int, born: float, low: float, high: float
) -> list[tuple[float, float, int]]:
    state, flips = batch.flips(env, channel, born, low, high)
    edges = np.concatenate([[low], flips, [high]]) - env["start"][0]
    return [(a, b, state ^ (k & 1)) for k, (a, b) in enumerate(itertools.pairwise(edges))]


def _beliefs(
    world: World,
    moments: Sequence[Moment],
    envs: np.ndarray,
    spells: list[list[tuple[float, float, int]]],
    times: np.ndarray,
) -> np.ndarray:
    """Between two steps, a belief follows Eq. 1 from its value at the first."""
    before = np.searchsorted(envs["now"], times, side="right") - 1
    in_use = envs["channel"][np.minimum(before + 1, len(envs) - 1)]
    curves = np.array([moment.beliefs for moment in moments])[before].T.copy()
    for lane, curve in enumerate(curves):
        gamma = world.gammas[lane]
        curve[:] = belief(times - envs["now"][before], curve, gamma, world.recovery_rates[lane])
        if world.fresh:
            curve[:] = gamma
        if spells[lane]:
            lows, _, states = np.transpose(spells[lane])
            spell = np.searchsorted(lows, times - envs["start"][0], side="right") - 1
            curve[in_use == lane] = states[spell][in_use == lane]
    return curves
