"""What a caller and its fork server send to each other, as pickles."""

import signal
from typing import NamedTuple


class Request(NamedTuple):
    work: bytes  # the function and its warm-up, pickled
    libraries: list[str]
    # The caller's own.
    folder: str
    import_path: list[str]
    environment: dict[str, str]


class Returned(NamedTuple):
    value: object


class Failed(NamedTuple):
    error: BaseException


class Died(NamedTuple):
    status: int | None  # below 0 for a signal

    def __str__(self) -> str:
        if self.status is not None and self.status < 0:
            return f"its process was ended by a signal: {signal.strsignal(-self.status)}"
        return f"its process exited with status {self.status}"


Outcome = Returned | Failed | Died
