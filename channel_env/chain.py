"""One hidden Markov chain that all channels follow."""

import copy
import functools
import hashlib
import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from channel_env import checks, limits, markov_chains
from channel_env.checks import InputError, read_only
from channel_env.probabilities import checked_rows
from channel_env.wording import counted

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_KEPT_ROUNDING = 1e-6  # in a row's sum. Stored sweeps know a chain by its rows as they were given
_ITERATIONS = 30  # that find the slowest change
_CHANNELS_PER_BLOCK = 1024  # of `good` at a time, as the whole may take gigabytes as floats


class Chain:
    """A hidden Markov chain, for channels that are correlated, periodic, or have many states.

    Args:
        transitions: `[s, t]` is the probability per slot of going from state s to t. It is copied.
        good: `[s, channel]` is 1 where the channel is good in state s, and else 0. It is copied.

    Every episode starts in the steady state, so a state that is left for good gets a warning.

    Raises:
        ValueError: A table is malformed or too large, or there is no single steady state.
    """

    def __init__(self, transitions: "ArrayLike | csr_array", good: ArrayLike) -> None:
        from scipy import sparse

        moves = _table("transitions", transitions)
        good = _table("good", good)
        states = len(moves)
        if moves.shape != (states, states):
            raise InputError(f"transitions must be square, not of shape {moves.shape}")
        if len(good) != states:
            raise InputError(f"transitions has {states} states, but good has {len(good)} rows")
        n = good.shape[1]
        checks.whole_number("the number of channels in good", n, 1, limits.MAX_CHANNELS)
        if not all(((row == 0) | (row == 1)).all() for row in good):
            raise InputError("good must hold only 0 and 1")
        self._given = sparse.csr_array(checked_rows("transitions", moves, _KEPT_ROUNDING))
        self._good = good.astype(np.int8)
        self._label = f"a chain of {states} states on {counted(n, 'channel')}"
        self._recurrent = _recurrent_states(self.moves)
        self._steady = markov_chains.steady_state_on(
            self._recurrent, self._recurrent_moves(), states
        )
        transient = np.setdiff1d(np.arange(states), self._recurrent)
        if len(transient):
            others = f", like {len(transient) - 1} more" if len(transient) > 1 else ""
            warnings.warn(
                f"state {transient[0]} of the chain is never visited{others}: the chain leaves it "
                "for good, and every episode starts in the steady state. To model a change in "
                "mid-life, give the chain a way back",
                stacklevel=2,
            )

    @classmethod
    def pattern(
        cls, n_channels: int, advance: float, order: ArrayLike | None = None, width: int = 1
    ) -> "Chain":
        """A chain in which one group of channels is good at a time, and the groups take turns.

        Args:
            n_channels: 2 or more.
            advance: The probability per slot that the next group takes over.
            order: Every channel once. The groups are cut from it. By default 0, 1, 2 and so on.
            width: The number of channels in a group.

        Raises:
            ValueError: An argument is out of range, or `advance` is 0 with several groups.
        """
        n = checks.whole_number("n_channels", n_channels, 2, limits.MAX_CHANNELS)
        width = checks.whole_number("width", width, 1, n)
        advance = checks.number("advance", advance, 0, 1)
        order = np.arange(n) if order is None else np.asarray(order)
        if order.dtype.kind not in "iuf" or order.ndim != 1 or sorted(order) != list(range(n)):
            raise InputError(f"order must list each of the channels 0 to {n - 1} once")
        groups = checks.whole_number(
            "the number of states", math.ceil(n / width), 1, limits.MAX_STATES
        )
        good = np.zeros((groups, n), np.int8)
        same = np.eye(groups)
        good[np.arange(n) // width, order.astype(int)] = 1
        chain = cls((1 - advance) * same + advance * np.roll(same, 1, axis=1), good)
        grouping = f" in groups of {width}" if width > 1 else ""
        chain._label = f"a pattern of {n} channels{grouping}, p = {advance:g}"
        return chain

    @property
    def transitions(self) -> np.ndarray:
        return read_only(self._given.toarray())

    @property
    def good(self) -> np.ndarray:
        return read_only(self._good.view())

    @property
    def steady_state(self) -> np.ndarray:
        return read_only(self._steady.view())

    @property
    def n_channels(self) -> int:
        return int(self._good.shape[1])

    def as_table(self) -> dict[str, object]:
        """What `chain=` takes in its place."""
        return {"transitions": self.transitions, "good": self.good}

    def of_channels(self, channels: np.ndarray) -> "Chain":
        """The same chain, seen through only these channels."""
        chain = copy.copy(self)
        vars(chain).pop("digest", None)
        chain._good = np.ascontiguousarray(self._good[:, channels])
        chain._label = f"a chain of {len(self._good)} states on {counted(len(channels), 'channel')}"
        return chain

    @property
    def shares(self) -> np.ndarray:
        """The share of slots in which each channel is good."""
        starts = range(0, self.n_channels, _CHANNELS_PER_BLOCK)
        blocks = (self._good[:, start : start + _CHANNELS_PER_BLOCK] for start in starts)
        return np.concatenate([self._steady @ block for block in blocks])

    @functools.cached_property
    def slowest_change(self) -> tuple[float, float]:
        """How many slots its slowest mode is remembered, and the share of that mode's rarer side.

        Inverse iteration finds the mode: the eigenvector whose eigenvalue is nearest to 1.
        """
        from scipy import linalg

        kept = self._recurrent
        steady = self._steady[kept]
        if len(kept) == 1:
            return 0.0, 0.5
        # Adding the steady state to each row of I − P makes it invertible, and keeps its modes.
        factors = linalg.lu_factor(steady - markov_chains.rates(self._recurrent_moves()))
        mode = np.random.default_rng(0).normal(size=len(kept))
        for _ in range(_ITERATIONS):
            mode = linalg.lu_solve(factors, mode - steady @ mode)
            slots = math.sqrt(steady @ mode**2)
            mode /= slots or 1.0
        kurtosis = steady @ mode**4  # 1 / (pq) − 3, for two sides with the shares p and q
        pq = 1 / (kurtosis + 3)
        rarer_share = 0.5 - math.sqrt(max(0.25 - pq, 0))
        return slots, rarer_share

    def _recurrent_moves(self) -> np.ndarray:
        """`moves` among the states that the chain keeps coming back to, as a dense array."""
        return np.asarray(self.moves[self._recurrent][:, self._recurrent].toarray())

    @functools.cached_property
    def moves(self) -> "csr_array":
        """`transitions` as a sparse array, with the rounding taken out of its rows' sums."""
        moves = self._given.copy()
        moves.data /= np.repeat(moves.sum(axis=1), np.diff(moves.indptr))
        return moves

    @functools.cached_property
    def digest(self) -> str:
        moves = self._given
        digest = hashlib.sha256()
        for part in (self._good.shape, moves.indptr, moves.indices, moves.data, *self._good):
            digest.update(np.asarray(part, "<f8").tobytes())
        return digest.hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Chain) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<{self}>"

    def __str__(self) -> str:
        return self._label


def as_chain(given: object) -> Chain:
    """A chain, or a table of the arguments of `Chain` or of `Chain.pattern`."""
    if isinstance(given, Chain):
        return given
    if not isinstance(given, Mapping):
        raise InputError(f"chain must be a Chain or a table of its arguments, not {given!r:.60}")
    if "transitions" in given or "good" in given:
        _check_keys(given, required=("transitions", "good"))
        return Chain(**given)
    _check_keys(given, required=("n_channels", "advance"), optional=("order", "width"))
    return Chain.pattern(**given)


def _check_keys(
    given: Mapping[str, object], required: tuple[str, ...], optional: tuple[str, ...] = ()
) -> None:
    for key in given:
        checks.choice("chain key", key, required + optional)
    for name in required:
        if name not in given:
            raise InputError(f"the chain lacks {name}")


def _table(name: str, given: "ArrayLike | csr_array") -> np.ndarray:
    if hasattr(given, "toarray"):  # it is sparse, so its size is checked before it is filled in
        checks.whole_number("the number of states", np.shape(given)[0], 1, limits.MAX_STATES)
        given = given.toarray()
    try:
        table = np.asarray(given)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length") from None
    if table.ndim != 2 or table.dtype.kind not in "biuf":
        raise InputError(f"{name} must be a table of numbers, with a row for each state")
    checks.whole_number("the number of states", len(table), 1, limits.MAX_STATES)
    return table


def _recurrent_states(moves: "csr_array") -> np.ndarray:
    first, *others = markov_chains.closed_classes(moves)
    if others:
        raise InputError(
            "the chain has no single steady state: "
            f"states {first[0]} and {others[0][0]} never reach each other"
        )
    return first
