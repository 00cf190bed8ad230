"""What the commands print and write. Names from users' files are text here, and never markup."""

import contextlib
import csv
import io
import math
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from time import monotonic

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from channel_env import storage
from channel_lab.rows import Row

_FORMULA = re.compile(r"\s*[-=+@]|[\t\r]")
_LONGEST_LINE = 80  # of a paragraph
_MOST_USERS_SHOWN = 8
_ROUNDS_TO_ZERO = 5e-4  # at three decimals

Advance = Callable[..., None]  # is told the units done, and the units in all or else 1


def printable(text: str) -> str:
    """`text` without the control characters that would steer a terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def say(text: str = "") -> None:
    print(printable(text))


def say_paragraph(text: str) -> None:
    """Print it in lines that are easy to read, with an empty line after it."""
    width = min(shutil.get_terminal_size().columns, _LONGEST_LINE)
    for line in textwrap.wrap(text, width, break_on_hyphens=False):
        say(line)
    say()


def note(text: str) -> None:
    """Print beside the results, where a program that reads them will not trip over it."""
    print(printable(text), file=sys.stderr)


def print_json(value: object) -> None:
    print(storage.as_json(value, ascii_only=True))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for name in header:
        table.add_column(Text(name), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    say(title)
    Console(width=None if sys.stdout.isatty() else 200).print(table)


def figure(value: float | None, digits: int = 4) -> str:
    return "-" if value is None else f"{value:z.{digits}f}"


def span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def bound_sign(value: float, closed: bool) -> str:
    """Where the optimum may be below its bound, the true optimality is further from 0."""
    if closed or abs(value) < _ROUNDS_TO_ZERO:
        return ""
    return "≥ " if value > 0 else "≤ "


def optimality(row: Row) -> str:
    value = row["optimality"]
    text = "-" if value is None else f"{bound_sign(value, row['closed'])}{value:z.3f}"
    half_width = row["optimality_half_width"]
    if half_width:  # an exact value has none
        text += f" ± {half_width:.3f}"
    if row["above_bound"]:
        text += " !"
    return text


def print_results(title: str, rows: Sequence[Row], columns: Sequence[str]) -> None:
    """These columns of rated rows, and for several users how they share."""
    header = list(columns)
    if "fairness" in rows[0]:
        header += ["collisions", "fairness", "each user"]
    lines = [[cells[name] for name in header] for cells in map(_cells, rows)]
    print_table(title, header, lines)


def _cells(row: Row) -> dict[str, str]:
    name = f"{row['policy']} ({row['run']})" if "run" in row else row["policy"]
    cells = {
        "policy": name,
        "agent": name,
        "optimality": optimality(row),
        "timing": row["timing"],
        "reward": interval(row["reward"], row["half_width"]),
        "exact": figure(row["exact"], digits_for(row["half_width"])),
        "threshold": significant(row["threshold"]),
    }
    if "user_rewards" in row:
        rewards = row["user_rewards"]
        shown = [f"{reward:z.2f}" for reward in rewards[:_MOST_USERS_SHOWN]]
        if len(rewards) > _MOST_USERS_SHOWN:
            shown.append("…")
        cells["collisions"] = figure(row["collision_rate"], 3)
        cells["fairness"] = figure(row["fairness"], 3)
        cells["each user"] = " ".join(shown)
    return cells


def significant(value: float | None) -> str:
    if value is None:
        return "-"
    return "∞" if value == math.inf else f"{value:.4g}"


def digits_for(half_width: float) -> int:
    """Four decimals, or as many as show the half-width."""
    return max(4, math.ceil(-math.log10(half_width))) if half_width > 1e-12 else 4


def interval(value: float, half_width: float) -> str:
    digits = digits_for(half_width)
    return f"{value:z.{digits}f} ± {half_width:.{digits}f}"


@contextlib.contextmanager
def progress_bar(label: str, after: float = 0.0) -> Iterator[Advance]:
    """A bar on standard error, from the first report that comes `after` so many seconds.

    A log gets only its last state.
    """
    columns = (TextColumn(label, markup=False), BarColumn(), TaskProgressColumn())
    console = Console(stderr=True)
    bar = Progress(*columns, TimeElapsedColumn(), console=console, redirect_stdout=False)
    task = bar.add_task(label, total=1)
    began = monotonic()

    def advance(done: float, total: float = 1) -> None:
        bar.update(task, completed=done / total)
        if monotonic() >= began + after:
            bar.start()

    try:
        yield advance
        bar.update(task, completed=1)
    finally:
        if bar.live.is_started:
            bar.stop()


def as_csv(rows: Sequence[Mapping[str, object]], columns: Sequence[str] | None = None) -> bytes:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns or list(rows[0]), extrasaction="ignore")
    writer.writeheader()
    writer.writerows({key: _inert(value) for key, value in row.items()} for row in rows)
    return text.getvalue().encode()


def _inert(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets the quote that keeps it text."""
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else value
