"""Files of arrays load nothing but numbers, and every limit holds before the memory is spent."""

import gzip
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from logs import IDLE, saved, text, write

from channel_env import limits, read_trace
from channel_env.readers import reader, source


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("kind", ["npy", "npz"])
def test_no_pickle_is_loaded(tmp_path, kind):
    content = saved(kind, x=np.array([Touches(tmp_path / "touched")] * 2))
    with pytest.raises(ValueError, match="nothing else is loaded"):
        read_trace(write(tmp_path / "file", content))
    assert not (tmp_path / "touched").exists()


@pytest.mark.parametrize("kind", ["npy", "npz", "mat"])
def test_a_file_is_whole_or_refused(tmp_path, kind):
    content = saved(kind, x=IDLE.astype(bool))
    assert read_trace(write(tmp_path / "file", gzip.compress(content))) == read_trace(IDLE)
    with pytest.raises(ValueError, match="damaged or cut short"):
        read_trace(write(tmp_path / "file", content[:-20]))


def peak_bytes(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("limit", ["MAX_TRACE_CELLS", "MAX_TRACE_ROWS", "MAX_TRACE_BYTES"])
@pytest.mark.parametrize("kind", ["npy", "npz", "mat"])
def test_an_array_past_a_limit_is_never_loaded(tmp_path, monkeypatch, kind, limit):
    array = np.random.default_rng(0).normal(size=(200_000, 4))
    path = write(tmp_path / "file", saved(kind, x=array))
    monkeypatch.setattr(limits, limit, 199_999)

    def refused():
        with pytest.raises(ValueError, match="past the limit"):
            read_trace(path)

    assert peak_bytes(refused) < array.nbytes / 4


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_lines_are_counted_before_any_is_read(tmp_path, monkeypatch, end):
    monkeypatch.setattr(limits, "MAX_TRACE_ROWS", 100)
    assert len(read_trace(write(tmp_path / "file", f"0,1{end}" * 100)).times) == 100
    monkeypatch.delattr(source, "Sheet")
    with pytest.raises(ValueError, match="past the limit of 100 lines"):
        read_trace(write(tmp_path / "file", f"0,1{end}" * 101))


def test_a_long_table_is_whole_across_its_blocks(tmp_path):
    states = np.random.default_rng(0).integers(2, size=(10_000, 7))
    rows = ((k, c, state) for (k, c), state in np.ndenumerate(states))
    trace = read_trace(write(tmp_path / "file", text(("time", "channel", "state"), *rows)))
    assert np.array_equal(trace.samples, states)


def test_a_lack_of_memory_is_said(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "Table", lambda *_: np.empty(2**60, np.int8))
    with pytest.raises(ValueError, match="file: there is not enough memory"):
        read_trace(write(tmp_path / "file", "0,1\n"))
