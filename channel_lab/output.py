"""What the commands print and write. Names from users' files are text here, and never markup."""

import contextlib
import csv
import io
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

SHARING = ("collisions", "fairness", "each user")
Row = Mapping[str, Any]
Advance = Callable[[int, int], None]  # units done, and units in all


def printable(text: str) -> str:
    """`text` without the control characters that would steer a terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def say(text: str = "") -> None:
    print(printable(text))


def note(text: str) -> None:
    """Print beside the results, where a program that reads them will not trip over it."""
    print(printable(text), file=sys.stderr)


def note_failure(what: str, error: BaseException) -> None:
    """An `AgentError` is a traceback, which keeps its lines."""
    if type(error).__name__ == "AgentError":
        for line in [f"failed: {what}:", *str(error).splitlines()]:
            note(line)
    else:
        note(f"failed: {what}: {type(error).__name__}: {error}")


def print_json(value: Any) -> None:
    from channel_env.storage import as_json

    print(as_json(value, ascii_only=True))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    say(title)
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def figure(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def bound_sign(value: float, closed: bool) -> str:
    """Where the optimum may be below its bound, the true optimality is further from 0."""
    return "" if closed or abs(value) < 5e-4 else "≥ " if value > 0 else "≤ "


def optimality(row: Row) -> str:
    value = row["optimality"]
    return "-" if value is None else f"{bound_sign(value, row['closed'])}{value:z.3f}"


def sharing(row: Row) -> list[str]:
    """The cells under `SHARING`, if the row is that of several users."""
    if "fairness" not in row:
        return []
    each = " ".join(f"{reward:z.2f}" for reward in row["user_rewards"][:8]) + " …" * (
        len(row["user_rewards"]) > 8
    )
    return [figure(row["collision_rate"], 3), figure(row["fairness"], 3), each]


def significant(value: float | None) -> str:
    return "-" if value is None else "∞" if value == math.inf else f"{value:.4g}"


def digits_for(half_width: float) -> int:
    """Four decimals, or as many as show the half-width."""
    return max(4, math.ceil(-math.log10(half_width))) if half_width > 1e-12 else 4


def interval(value: float, half_width: float) -> str:
    digits = digits_for(half_width)
    return f"{value:.{digits}f} ± {half_width:.{digits}f}"


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Advance]:
    """A bar on standard error. In a log, only its last state is written."""
    columns = (TextColumn(label, markup=False), BarColumn(), TaskProgressColumn())
    console = Console(stderr=True)
    with Progress(*columns, TimeElapsedColumn(), console=console, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextlib.contextmanager
def lazy_progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A bar of shares from 0 to 1, which shows only if any is reported."""
    with contextlib.ExitStack() as stack:
        bars: list[Advance] = []

        def advance(share: float) -> None:
            bars[:] = bars or [stack.enter_context(progress_bar(label))]
            bars[0](int(1000 * share), 1000)

        yield advance
        for bar in bars:
            bar(1, 1)


def write_csv(path: Path, rows: Sequence[Row], columns: Sequence[str] | None = None) -> None:
    from channel_env.storage import write_atomically

    text = io.StringIO()
    writer = csv.DictWriter(text, columns or list(rows[0]), extrasaction="ignore")
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    write_atomically(path, text.getvalue().encode())


def _inert(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets the quote that keeps it text."""
    if isinstance(value, str) and (
        value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    ):
        return "'" + value
    return value
