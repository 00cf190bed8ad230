"""Gilbert–Elliott channels. An episode begins just after slot −1, as on a hidden chain.

Each channel has one uniform draw for each slot, and is good if that is below p01 or p11. A draw
that is not between the two settles the state whatever came before, so a look starts from a recent
such slot (coupling from the past).
"""

from typing import NamedTuple

import numpy as np

from channel_env.core import paths
from channel_env.core.machine.counting import indices, unsigned
from channel_env.core.machine.hints import pick
from channel_env.core.machine.jit import inlined
from channel_env.core.machine.streams import skip, substream, whole_draw, whole_limits
from channel_env.core.state import EnvRecord, PathRecord, State, channel_of, coming_slot_end

_SLOTS_TO_WALK = 8
_FEW_CHANNELS = 8  # up to here, moving them all is quicker than looking back on one


class GilbertElliott(NamedTuple):
    limits: np.ndarray  # [channel]: p01, p11 and γ, for whole draws
    memories: np.ndarray  # [channel]: p11 − p01
    dt: float


def gilbert_elliott(chances: np.ndarray, dt: float) -> GilbertElliott:
    """From a row of p01, p11 and γ for each channel."""
    return GilbertElliott(whole_limits(chances), chances[:, 1] - chances[:, 0], dt)


paths.pass_slot.register(GilbertElliott, paths.hold_slot)


@inlined
def _move(source: GilbertElliott, channel: int, path: PathRecord) -> None:
    path.cursor = skip(path.cursor, 1)
    path.good = whole_draw(path.cursor) < source.limits[channel, unsigned(path.good)]


@inlined
def _settles(source: GilbertElliott, channel: int, draw: np.int64) -> bool:
    return (draw < source.limits[channel, 0]) == (draw < source.limits[channel, 1])


@paths.begin.register(GilbertElliott)
def begin(
    source: GilbertElliott, env: EnvRecord, channel: int, path: PathRecord, time: float
) -> None:
    path.cursor = substream(paths.episode_key(env), channel)
    path.next_flip = 0.0
    path.good = whole_draw(path.cursor) < source.limits[channel, 2]


@paths.flip.register(GilbertElliott)
def flip(source: GilbertElliott, env: EnvRecord, channel: int, path: PathRecord) -> None:
    _move(source, channel, path)
    path.next_flip = (np.rint(path.next_flip / source.dt) + 1) * source.dt


@paths.reach.register(GilbertElliott)
def reach(source: GilbertElliott, channel: int) -> float:
    return _SLOTS_TO_WALK * source.dt


@paths.skip_ahead.register(GilbertElliott)
def skip_ahead(
    source: GilbertElliott, env: EnvRecord, channel: int, path: PathRecord, time: float
) -> None:
    for skipped in range(int((time - path.next_flip) / source.dt) - 1, 0, -1):
        if _settles(source, channel, whole_draw(skip(path.cursor, skipped + 1))):
            path.cursor = skip(path.cursor, skipped)
            path.next_flip = (np.rint(path.next_flip / source.dt) + skipped) * source.dt
            return


@paths.catch_up_block.register(GilbertElliott)
def catch_up_block(source: GilbertElliott, state: State, actions: np.ndarray, block: range) -> None:
    """Move into the coming slot, with no branch to mispredict."""
    if state.n <= _FEW_CHANNELS:
        _move_all(source, state, block)
    else:
        _look_back(source, state, actions, block)


@inlined
def _move_all(source: GilbertElliott, state: State, block: range) -> None:
    """A batch that comes here does so in every step, so no path is more than a slot behind."""
    for index in block:
        env = state.envs[index]
        own = state.paths[index]
        if own[0].next_flip <= env.now + state.slack:
            slot_end = coming_slot_end(env, source.dt)
            for channel in indices(0, state.n):
                _move(source, channel, own[channel])
                own[channel].next_flip = slot_end


@inlined
def _look_back(source: GilbertElliott, state: State, actions: np.ndarray, block: range) -> None:
    """Go back a slot at a time on all chosen paths that are not yet settled.

    They are listed without a branch, as in `paths.catch_up_block`.
    """
    behind = state.behind[block.start :]
    count = 0
    for index in block:
        env = state.envs[index]
        path = state.paths[index, channel_of(state, index, actions[index])]
        slots = int(env.steps + 1 - np.rint(path.next_flip * state.tick_rate))
        path.cursor = skip(path.cursor, slots)
        path.slots_behind = slots
        path.next_flip = coming_slot_end(env, source.dt)
        behind[unsigned(count)] = index
        count += slots > 0

    back = 0
    while count:
        listed = behind[:count]
        count = 0
        for index in listed:
            channel = channel_of(state, index, actions[index])
            path = state.paths[index, channel]
            draw = whole_draw(skip(path.cursor, -back))
            is_open = (not _settles(source, channel, draw)) & (back + 1 < path.slots_behind)
            good = draw < source.limits[channel, unsigned(path.good)]
            # Each later slot kept the state, or inverted it if p11 < p01.
            inverted = (source.memories[channel] < 0) & (back % 2 == 1)
            path.good = pick(is_open, path.good, int(good != inverted))
            behind[unsigned(count)] = index
            count += is_open
        back += 1


@paths.correct_beliefs.register(GilbertElliott)
def correct_beliefs(source: GilbertElliott, state: State, index: int, out: np.ndarray) -> None:
    """Eq. 1 cannot alternate, nor count a last slot that was cut short as a whole one."""
    env = state.envs[index]
    slot_end = state.paths[index, env.channel].next_flip
    for channel in indices(0, state.n):
        memory = source.memories[channel]
        if (memory < 0 or env.ended) and channel != env.channel:
            age = slot_end - state.last_used[index, channel]
            gamma = state.gammas[channel]
            slots = int(min(age / source.dt + 0.5, 2.0**53))
            excess = (out[channel] - gamma) * (1 - 2 * (slots & 1))  # far quicker than the power
            if env.ended:
                excess = (state.last_state[index, channel] - gamma) * memory**slots
            out[channel] = min(max(gamma + excess, 0.0), 1.0)  # rounding
