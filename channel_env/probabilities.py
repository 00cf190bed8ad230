"""Tables whose rows are probability distributions, as people compute, store and print them."""

import numpy as np

from channel_env.checks import InputError

SLACK = 1e-3  # in the sum of a row, as in three thirds that are printed as 0.333
_NEGATIVE_ROUNDING = 1e-6  # as in 1 − 0.8 − 0.2, also in float32
_OWN_ROUNDING = 1e-12  # what is left in a row that has been divided by its sum


def checked_rows(name: str, table: np.ndarray, unchanged: float = _OWN_ROUNDING) -> np.ndarray:
    """A copy, in which each row is divided by its sum, unless that is within `unchanged` of 1.

    Those rows stay as they are, so that a table which is stored comes back the same.
    """
    chances = table.astype(float, order="C")
    refuse_entries(name, chances, ~(chances >= -_NEGATIVE_ROUNDING), "a probability")
    chances[chances < 0] = 0
    sums = chances.sum(axis=-1)
    errors = np.abs(sums - 1)
    too_far = errors > SLACK + _NEGATIVE_ROUNDING
    if too_far.any():
        row = np.argwhere(too_far)[0].tolist()
        raise InputError(
            f"the row {name}{row} sums to {sums[tuple(row)]:.8g}, which is not within "
            f"{SLACK:g} of 1"
        )
    rounded = errors > unchanged
    chances[rounded] /= sums[rounded, None]
    return chances


def refuse_entries(name: str, table: np.ndarray, bad: np.ndarray, wanted: str) -> None:
    """Name the first entry that is `bad`, if any is."""
    if bad.any():
        place = np.argwhere(bad)[0].tolist()
        value = table[tuple(place)]
        shown = "NaN" if np.isnan(value) else f"{value:g}"
        raise InputError(f"{name}{place} must be {wanted}, not {shown}")
