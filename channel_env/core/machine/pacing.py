"""Decide, step by step, whether helper threads are worth it.

A helper that loses its core in the middle of a job keeps the caller waiting. So each shared step is
held against a step alone. Once sharing has lost more than it lately gained, the caller works alone
for long enough that the loss is a small share of the time.
"""

import math

_STEPS_BETWEEN_TIMINGS = 128
_MOST_CREDIT = 50  # steps' worth of time
_ALONE_PER_LOSS = 30
_LONGEST_ALONE = 30.0  # seconds of stepping


class Pacer:
    def __init__(self) -> None:
        self._alone = math.inf
        self._credit = 0.0
        self._steps = 0

    def should_share(self) -> bool:
        """Every so often, two steps run alone, and the second has this core's cache to itself."""
        self._steps += 1
        return self._credit >= 0 and self._steps % _STEPS_BETWEEN_TIMINGS > 2

    def note(self, shared: bool, seconds: float) -> None:
        if shared:
            self._credit = min(self._credit + self._alone - seconds, _MOST_CREDIT * self._alone)
        else:
            self._alone = min(seconds, 1.2 * self._alone)  # an interrupted step must not count
            if self._credit < 0:
                owed = min(-self._credit, _LONGEST_ALONE / _ALONE_PER_LOSS)
                self._credit = min(seconds / _ALONE_PER_LOSS - owed, 0.0)
