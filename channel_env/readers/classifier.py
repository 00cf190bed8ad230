"""Turn values into channel states."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from channel_env.checks import InputError
from channel_env.readers import cells, titles
from channel_env.readers.options import MERGES, Options
from channel_env.recordings.trace import MISSING

_MAX_REMEMBERED = 100_000


class _Numbers(dict[str, float]):
    def __missing__(self, cell: str) -> float:
        value = cells.number(cell)
        if len(self) < _MAX_REMEMBERED:
            self[cell] = value
        return value


class Classifier:
    """Turns blocks of cells or numbers into states: by the threshold, or as they stand."""

    def __init__(self, options: Options, names: Sequence[str] = ()) -> None:
        """The names of the value columns may tell which end is good."""
        self._threshold = options.threshold
        self.high_is_good = options.high_is_good
        if self.high_is_good is None:
            named = {bool(titles.QUALITY.search(name.lower())) for name in names}
            if len(named) > 1 and self._threshold is not None:
                raise InputError(
                    "some columns are named as qualities and some are not: pick one kind with "
                    "channels=, or say which end is good with high_is_good="
                )
            self.high_is_good = self._threshold is None or named == {True}
        self._merges = options.merge in MERGES
        self._numbers = _Numbers()
        self._only_states = True

    @property
    def good(self) -> str:
        if self._threshold is None:
            return f"{int(bool(self.high_is_good))} is good"
        return (
            f"values {'of at least' if self.high_is_good else 'below'} {self._threshold:g} are good"
        )

    @property
    def how_to_reverse(self) -> str:
        return f"To reverse that, give high_is_good={not self.high_is_good}"

    @property
    def saw_state_words(self) -> bool:
        """Whether cells such as "idle" say for themselves what is good."""
        return any(map(cells.is_state_word, self._numbers))

    def read(self, rows: Sequence[Sequence[str]], place: Callable[[int, int], str]) -> np.ndarray:
        """As `classify`, for rows of cells of equal length."""
        flat = list(itertools.chain.from_iterable(rows))
        try:
            values = np.fromiter(map(float, flat), np.float64, len(flat))
        except ValueError:
            try:
                values = np.fromiter(map(self._numbers.__getitem__, flat), np.float64, len(flat))
            except ValueError:
                bad = next(k for k, cell in enumerate(flat) if not cells.is_number(cell))
                raise InputError(
                    f"{place(*divmod(bad, len(rows[0])))}: {flat[bad]!r:.40} is neither a state "
                    "nor a power; mend it, or leave the column out with channels="
                ) from None
        return self.classify(values.reshape(len(rows), -1), place)

    def classify(self, values: np.ndarray, place: Callable[[int, int], str]) -> np.ndarray:
        """The states, or the checked values if rows are to be merged first.

        `place(row, column)` names a cell in an error.
        """
        missing = np.isnan(values)
        powers = (values != 0) & (values != 1) & ~missing
        self._only_states &= not powers.any()
        if self._threshold is None and not self._only_states:
            row, column = np.argwhere(powers)[0]
            raise InputError(
                f"{place(row, column)}: {values[row, column]:g} is not 0 or 1. Give "
                f"threshold= (here the median is {np.median(values[~missing]):.4g}), and if high "
                "values are the good ones, as with a delivery ratio or an SNR, high_is_good=True"
            )
        return values if self._merges else self.states(values)

    def states(self, values: np.ndarray) -> np.ndarray:
        high = values >= (0.5 if self._threshold is None else self._threshold)
        return np.where(
            np.isnan(values), np.int8(MISSING), (high == self.high_is_good).astype(np.int8)
        )

    def finish(self) -> None:
        if self._only_states and self._threshold is not None and not 0 < self._threshold <= 1:
            raise InputError(
                f"it holds states, not powers, so threshold={self._threshold:g} would make them "
                "all alike: leave it out, and give high_is_good=False if 1 means busy"
            )
