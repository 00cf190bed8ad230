"""Load and fit long recordings of 16 channels: python benchmarks/traces.py

The peer is Python's csv module, which only splits the same file into cells.
"""

import csv
import tempfile
from pathlib import Path

import numpy as np
from timing import in_new_process, parser, print_header, print_row

BLOCK = 100_000
MEASURE = """
    import csv, timing
    from channel_env import fit_trace, read_trace
    ours = timing.seconds(lambda: fit_trace(read_trace({path!r}, threshold={threshold})))
    peer = timing.seconds(lambda: sum(1 for _ in csv.reader(open({path!r}, newline=""))))
    print(ours, peer, timing.memory_mb("VmHWM"))
"""


def states(generator):
    return np.cumsum(generator.random((BLOCK, 16)) < 0.1, axis=0) % 2


def wide(generator, low):
    return [(10 * (low + k), *row) for k, row in enumerate(states(generator).tolist())]


def dated_powers(generator, low):
    ticks = 10 * np.arange(low, low + BLOCK) + generator.integers(8, size=BLOCK)
    powers = np.round(generator.normal(-40 - 50 * states(generator), 5), 2).tolist()
    stamps = ticks.astype("datetime64[ms]").astype(str).tolist()
    return [(stamp, *row) for stamp, row in zip(stamps, powers, strict=True)]


def long(generator, low):
    flat = states(generator).ravel()[:BLOCK].tolist()
    return [(*divmod(low + k, 16), state) for k, state in enumerate(flat)]


def intervals(generator, low):
    starts = (low + np.sort(generator.random(BLOCK)) * BLOCK).round(4).tolist()
    lengths = generator.exponential(8, BLOCK).round(4).tolist()
    return zip(starts, generator.integers(16, size=BLOCK).tolist(), lengths, strict=True)


NAMES = "time," + ",".join(f"c{k}" for k in range(16))
FILES = [
    ("wide, 0/1", wide, NAMES, None, 10**6),
    ("wide, 0/1", wide, NAMES, None, 10**7),
    ("wide, powers at uneven ISO times", dated_powers, NAMES, -65, 10**6),
    ("long, 0/1", long, "time,channel,state", None, 10**7),
    ("busy intervals", intervals, "start,channel,duration", None, 10**6),
]

parser(__doc__).parse_args()
print_header("file", "lines", "seconds", "against csv alone", "peak MB")
for kind, block, header, threshold, lines in FILES:
    with tempfile.TemporaryDirectory() as folder:
        path, generator = str(Path(folder, "recording.csv")), np.random.default_rng(0)
        with open(path, "w", newline="") as file:
            file.write(header + "\n")
            for low in range(0, lines, BLOCK):
                csv.writer(file, lineterminator="\n").writerows(block(generator, low))
        code = MEASURE.format(path=path, threshold=threshold)
        ours, peer, memory = map(float, in_new_process(code, PYTHONPATH=str(Path(__file__).parent)))
    print_row(kind, f"{lines:,}", f"{ours:.1f}", f"{ours / peer:.1f} ×", f"{memory:.0f}")
