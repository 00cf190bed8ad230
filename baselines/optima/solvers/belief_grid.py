"""The states of the partially observed world, with each unused channel's belief on a grid.

Grid points are the beliefs of whole numbers of steps since a channel was seen bad or good. A
belief that drifts to between two points is drawn as one of them, with the same mean. That tells the
agent something that it could ignore, so the optimum on the grid is an upper bound.
"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np
import scipy

from channel_env.world import World

_FORGOTTEN = 17.0  # exp(−17) is below a float32 belief's rounding

_ABOVE_ANY_BELIEF = 9.0  # it pads a short grid, so that those cells are never the nearest


@functools.lru_cache(maxsize=2)  # both sides of an unequal channel ask alike
def _ages(forgetting: float, count: int) -> np.ndarray:
    """At most `count` ages in steps: every one at first, and then further and further apart."""
    if forgetting * (count - 1) >= _FORGOTTEN:
        return np.arange(math.ceil(_FORGOTTEN / forgetting) + 1.0)

    def spread(draws: int) -> np.ndarray:
        ages = np.rint(-1.6 * np.log1p(-np.arange(draws) / draws) / forgetting)
        return ages[np.append(True, ages[1:] != ages[:-1])]  # they rise, so none needs sorting

    draws = count
    while draws < 64 * count:
        more = draws + 1 + draws // 50
        if len(spread(more)) > count:
            break
        draws = more
    return spread(draws)


def beliefs_of(world: World, step: float, points: int) -> tuple[list[np.ndarray], bool]:
    """Each channel's grid from 0 to 1, and whether they hold every belief that can arise."""
    channels = world.channels
    # Among equal channels a good one is not worth leaving, as few points suffice to show.
    keeps_good = channels.equal and not channels.alternating.any()
    all_may_fit = channels.holds_for_slot and world.n <= 3
    points_after_good = max(2, points // 8) if keeps_good and not all_may_fit else points

    grids = []
    whole = True
    each = zip(world.gammas, channels.forgetting_rates, *channels.laws, strict=True)
    for gamma, rate, *law in each:
        forgetting = step * rate
        after_bad = channels.belief(step * _ages(forgetting, points), 0, *law)
        after_good = channels.belief(step * _ages(forgetting, points_after_good), 1, *law)
        grids.append(np.unique(np.concatenate([after_bad, after_good, [gamma]])))
        if forgetting * (points_after_good - 1) < _FORGOTTEN:
            whole = False
    return grids, whole


def count_states(world: World, grids: list[np.ndarray]) -> int:
    sizes = [len(grid) for grid in grids]
    if world.channels.equal:
        return math.comb(sizes[0] + world.n - 2, world.n - 1)
    return sum(math.prod(sizes) // size for size in sizes)


def _equal_states(n: int, width: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """The offsets, and the cells of every state. They are the combinatorial number system's."""
    places = np.arange(n - 1)[:, None]
    offsets = np.rint(scipy.special.comb(np.arange(width) + places, places + 1))
    rising = itertools.combinations_with_replacement(range(width), n - 1)
    cells = np.fromiter(itertools.chain.from_iterable(rising), int).reshape(-1, n - 1)
    return offsets[None], [cells]


def _unequal_states(sizes: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
    """The offsets, and for each owner the cells of its states. Each place is a digit."""
    n = len(sizes)
    offsets = np.zeros((n, n - 1, sizes.max()))
    blocks: list[np.ndarray] = []
    for owner in range(n):
        shape = np.delete(sizes, owner)
        strides = np.cumprod([1, *shape[:-1]])
        offsets[owner] = np.outer(strides, np.arange(sizes.max()))
        offsets[owner, 0] += sum(map(len, blocks))  # the states of the earlier owners
        blocks.append(np.indices(tuple(shape)).reshape(n - 1, -1).T)
    return offsets, blocks


class Grid:
    """A state is the channel in use, its `owner`, and a cell for each of the n − 1 other places.

    Unequal channels take their places in order. Equal ones take them in order of belief, and the
    owner is always 0. A state's number is Σ offsets[owner, place, cell].
    """

    def __init__(self, world: World, grids: list[np.ndarray], step: float) -> None:
        self.equal = world.channels.equal
        sizes = np.array([len(grid) for grid in grids])
        self._tops = sizes - 1  # the cell of belief 1
        self.beliefs = np.full((world.n, sizes.max()), _ABOVE_ANY_BELIEF)  # [channel, cell]
        for channel, grid in enumerate(grids):
            self.beliefs[channel, : len(grid)] = grid

        offsets, blocks = _equal_states(world.n, sizes[0]) if self.equal else _unequal_states(sizes)
        self.offsets = offsets.astype(np.int64)
        owners = np.repeat(range(len(blocks)), [len(block) for block in blocks])
        cells = np.concatenate(blocks)
        order = np.argsort(self._number(owners, cells))
        self.owners = owners[order]  # [state]
        self._cells = cells[order]  # [state, place], as are the next two

        places = np.arange(world.n - 1)
        self.channels = places + (places >= self.owners[:, None])
        self.chances = self.beliefs[self.channels, self._cells]
        self.targets = self._switches()
        self.drift = self._drift(world, grids, step)

    def _number(self, owners: np.ndarray, cells: np.ndarray) -> np.ndarray:
        cells = np.sort(cells, axis=1) if self.equal else cells
        return self.offsets[owners[:, None], np.arange(cells.shape[1]), cells].sum(axis=1)

    def _switches(self) -> np.ndarray:
        """The state after a switch, indexed [state, the state of the channel left, place]."""
        count, places = self._cells.shape
        rows = np.arange(count)[:, None]
        targets = np.empty((count, 2, places), np.int32)
        by_channel = np.zeros((count, places + 1), np.int64)
        by_channel[rows, self.channels] = self._cells
        for good, place in itertools.product((0, 1), range(places)):
            by_channel[rows[:, 0], self.owners] = good * self._tops[self.owners]
            new = self.channels[:, place]
            cells = by_channel[rows, np.arange(places) + (np.arange(places) >= new[:, None])]
            owners = np.zeros_like(new) if self.equal else new
            targets[:, good, place] = self._number(owners, cells)
        return targets

    def _drift(self, world: World, grids: list[np.ndarray], step: float) -> scipy.sparse.csr_array:
        """Where a step takes the beliefs."""
        positions = np.zeros(self.beliefs.shape)
        for channel, (grid, *law) in enumerate(zip(grids, *world.channels.laws, strict=True)):
            later = world.channels.belief(step, grid, *law)
            positions[channel, : len(grid)] = np.interp(later, grid, np.arange(len(grid))).round(7)
        size = 2**21 >> world.n  # the states at a time, which bounds the memory
        parts = (slice(low, low + size) for low in range(0, len(self.owners), size))
        blocks = [self._drift_of(part, positions) for part in parts]
        return scipy.sparse.vstack(blocks, format="csr")

    def _drift_of(self, states: slice, positions: np.ndarray) -> scipy.sparse.csr_array:
        """Some rows of `drift`. `positions[channel, cell]` is where that cell drifts to."""
        shares, cells = np.modf(positions[self.channels[states], self._cells[states]])
        cells = cells.astype(np.int16)
        # Start from one entry for each state. A place that lands between two cells splits each
        # entry of its state in two.
        rows = np.arange(len(cells))
        weights = np.ones(len(cells))
        for place, share in enumerate(shares.T):
            chance = share[rows]
            split = np.flatnonzero(chance)
            raised = cells[split]
            raised[:, place] += 1
            weights = np.concatenate([weights * (1 - chance), (weights * chance)[split]])
            rows = np.concatenate([rows, rows[split]])
            cells = np.concatenate([cells, raised])
        columns = self._number(self.owners[states][rows], cells)
        return scipy.sparse.csr_array((weights, (rows, columns)), (len(shares), len(self.owners)))
