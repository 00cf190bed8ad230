"""Open a user's file as rows of cells, whatever its compression, encoding and delimiter."""

import codecs
import contextlib
import csv
import functools
import gzip
import io
import itertools
import json
import re
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, NamedTuple

from channel_env import limits
from channel_env.checks import InputError
from channel_env.readers import cells, titles
from channel_env.readers.options import AS_DATAFRAME

_DELIMITERS = ("\t", ";", "|", ",", " ")
_HEAD_LINES = 300
_HEAD_CHARACTERS = 2_000_000
_LONGEST_LINE = 2**24
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])", re.IGNORECASE)
_PARTED_OTHERWISE = re.compile(r"[\t;|]|,.*,|^,|,$")
_CELLS_PER_CHUNK = 2000  # few enough to stay in the cache, and to die before the collector looks
_BEST_GZIP_RATIO = 1032
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WAY_IN = (
    f"is not read. {AS_DATAFRAME}. Or save its samples as an array [sample, channel]: "
    'np.save("samples.npy", {})'
)
_HDF5 = _WAY_IN.format("h5py.File(PATH)[NAME][:]")
_OTHER_KINDS = {
    b"PK\x03\x04": "a zip archive or a workbook: save or unpack it as CSV",
    b"\xd0\xcf\x11\xe0": "a workbook: save it as CSV",
    b"\xfd7zXZ": "an xz archive: unpack it",
    b"BZh9": "a bzip2 archive: unpack it",
    b"\x89HDF": f"HDF5, which {_HDF5}",
    b"MATLAB 7.3": f"a MATLAB 7.3 file, which is HDF5 and {_HDF5[:-1]}.T)",
    b"PAR1\x15": "Parquet, which "
    + _WAY_IN.format("pandas.read_parquet(PATH)[COLUMNS].to_numpy()"),
}
_JSON_START = re.compile(r'\{\s*"|\[\s*([\[{"]|-?[\d.]+\s*[,\]])')
_CELL = re.compile("([^\x1f]*)\x1f")


class Row(NamedTuple):
    line: int
    cells: list[str]


def by_line(rows: list[Row]) -> Callable[[int, int], str]:
    """What names a cell of these rows in an error."""
    return lambda row, column: f"line {rows[row].line}"


def trimmed(row: list[str]) -> list[str]:
    return list(itertools.dropwhile(lambda cell: not cells.tidy(cell), row[::-1]))[::-1]


def is_comment(row: list[str]) -> bool:
    first = row[0].strip()
    if first == "#" and len(row) > 1:  # the name of an index column
        return False
    return first.startswith(("#", "//")) and not _SPREADSHEET_ERROR.fullmatch(first)


@contextlib.contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The file's content, unpacked if it is gzipped, once it is known to be within the limit."""
    if not path.is_file():
        raise InputError("it is not a file" if path.exists() else "there is no such file")
    try:
        with open(path, "rb") as file:
            check_size(path.stat().st_size)
            if file.peek(2)[:2] != b"\x1f\x8b":
                yield file
                return
            with gzip.open(file) as unpacked:
                if path.stat().st_size * _BEST_GZIP_RATIO > limits.MAX_TRACE_BYTES:
                    size = 0
                    while block := unpacked.read(2**22):
                        size += len(block)
                        check_size(size)
                    unpacked.seek(0)
                yield unpacked  # type: ignore[misc]
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"the gzip file is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None


def check_lines(file: IO[bytes]) -> None:
    """Each line takes memory, so they are counted before any is read."""
    feeds = returns = 0
    while block := file.read(2**22):
        if not feeds:
            returns += block.count(b"\r")
        feeds += block.count(b"\n")
        if max(feeds, returns) > limits.MAX_TRACE_ROWS:
            raise InputError(f"it is past the limit of {limits.MAX_TRACE_ROWS:,} lines")


def check_size(size: int) -> None:
    if size > limits.MAX_TRACE_BYTES:
        raise InputError(f"it is past the limit of {limits.MAX_TRACE_BYTES / 2**30:g} GiB unpacked")


def likely_encodings(start: bytes) -> list[str]:
    """The encodings to try in turn on a file that starts with these bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return [encoding]
    for magic, kind in _OTHER_KINDS.items():
        if start.startswith(magic):
            raise InputError(f"it is {kind}")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 8 * min(even, odd):
        return ["utf-16-le" if odd > even else "utf-16-be"]
    if even or odd:
        raise InputError(f"it is not a text file or a .npy, .npz or .mat file. {AS_DATAFRAME}")
    return ["utf-8", "cp1252", "latin-1"]  # a code page can change only the channels' names


class Sheet:
    """The rows of a text file that are not blank. `head` holds the first few, comments too."""

    def __init__(self, text: io.TextIOBase, header_line: int = 1) -> None:
        lines = iter(functools.partial(text.readline, _LONGEST_LINE), "")
        first: list[str] = []
        filled = size = 0
        for line in lines:
            first.append(line)
            size += len(line)
            if len(first) >= header_line and line.strip():
                filled += 1
            if filled >= _HEAD_LINES or size >= _HEAD_CHARACTERS:
                break
        _refuse_json("".join(first).strip())
        self.delimiter = max(_DELIMITERS, key=lambda delimiter: _fitness(first, delimiter))
        self.head = list(_rows(iter(first), self.delimiter))
        if not self.head:
            raise InputError("it is empty")
        self._last_line = ""
        self._rows = _rows(self._noting_last(itertools.chain(first, lines)), self.delimiter)

    def transpose(self) -> bool:
        """Make each column a row, without comments and any title above the table.

        Returns whether a title says which column names the channels. That one comes first.
        """
        sizes = [len(trimmed(row.cells)) for row in self.head if not is_comment(row.cells)]
        width = max(sizes, default=0)
        joined: list[str] = []
        label = None
        rows = (row for row in self._rows if not is_comment(row.cells))
        for line, row in itertools.dropwhile(
            lambda row: 2 * len(trimmed(row.cells)) <= width, rows
        ):
            if len(row) < width or len(trimmed(row)) > width:
                raise InputError(f"line {line} has {len(row)} cell(s), but the table has {width}")
            if not joined:
                named = (titles.LABEL.fullmatch(cells.tidy(cell).lower()) for cell in row[:width])
                label = next((k for k, match in enumerate(named) if match), None)
            if label is not None:
                row.insert(0, row.pop(label))
                if not joined:  # its title named the other axis
                    row[0] = "time" if all(map(cells.is_value, row[1:2])) else "sweep"
            joined.append("\x1f".join(row[:width]) + "\x1f")  # far smaller than a list of cells
        columns = enumerate(zip(*map(_CELL.finditer, joined), strict=False), 1)
        turned = (Row(line, [cell[1] for cell in column]) for line, column in columns)
        self.head = list(itertools.islice(turned, 2 + min(_HEAD_LINES, 10**6 // (1 + len(joined)))))
        self._rows = itertools.chain(self.head, turned)
        self._last_line = "\n"
        return label is not None

    def _noting_last(self, lines: Iterator[str]) -> Iterator[str]:
        for self._last_line in lines:
            yield self._last_line

    @property
    def ends_abruptly(self) -> bool:
        """Whether the last line read has no line end."""
        return not self._last_line.endswith(("\n", "\r"))

    def chunks(
        self, first_line: int, width: int, comments: bool = False
    ) -> Iterator[tuple[list[Row], bool]]:
        """The rows from this line on, in lists. The last list is marked."""
        rows = (row for row in self._rows if row.line >= first_line)
        rows = rows if comments else (row for row in rows if not is_comment(row.cells))
        size = max(2, _CELLS_PER_CHUNK // width)
        chunk = list(itertools.islice(rows, size))
        while chunk:
            following = list(itertools.islice(rows, size))
            yield chunk, not following
            chunk = following


def _refuse_json(text: str) -> None:
    """A table may still stand under a title in JSON."""
    if not _JSON_START.match(text):
        return
    try:
        rest = text[json.JSONDecoder().raw_decode(text)[1] :].lstrip()
    except json.JSONDecodeError as error:  # in the last line, if the text is only its start
        rest = text[error.pos :].partition("\n")[2]
    except RecursionError:
        rest = ""
    if not rest:
        raise InputError("it is JSON, which " + _WAY_IN.format("json.load(open(PATH))[KEY]"))
    if _JSON_START.match(rest):
        values = "[json.loads(line)[KEY] for line in open(PATH)]"
        raise InputError("it is JSON Lines, which " + _WAY_IN.format(values))


def _rows(lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = (line.strip(" \r\n").replace("# ", "#", 1) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            if "".join(row).strip(" \t\xa0\x00\x1a\ufeff"):
                yield tuple.__new__(Row, (reader.line_num, row))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num} is not CSV: {error}") from None


def _fitness(lines: list[str], delimiter: str) -> float:
    """How many of the last lines split into values so. A line of some values counts in part."""
    try:
        rows = [row.cells for row in _rows(iter(lines), delimiter) if not is_comment(row.cells)]
    except ValueError:
        return 0.0
    rows = [row[:64] for row in rows[-40:]] or [[""]]
    split = sum(sum(map(cells.is_value, row)) / len(row) for row in rows if len(row) > 1)
    if delimiter == ",":  # also the choice for a single column
        return split + sum(len(row) == 1 and cells.is_value(row[0]) for row in rows) + 1e-9
    last_cells = (cell for row in rows[-3:] for cell in row)
    if delimiter == " " and any(map(_PARTED_OTHERWISE.search, last_cells)):
        return 0.0
    # Rows that split in two ways, as "0,5;1" does, are split at the rarer character.
    if split >= 1 and delimiter != " ":
        return split + 1e-6
    return split
