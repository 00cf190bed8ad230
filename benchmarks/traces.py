"""Load and fit long recordings of 16 channels: python benchmarks/traces.py

The peer is Python's csv module, which only splits the same file into cells.
"""

import tempfile
from pathlib import Path

import numpy as np
from timing import in_new_process, print_header, print_row

BLOCK = 100_000
MEASURE = """
    import csv, timing
    from channel_env import fit_trace, read_trace
    ours = timing.seconds(lambda: fit_trace(read_trace({path!r}, threshold={threshold})))
    peer = timing.seconds(lambda: sum(1 for _ in csv.reader(open({path!r}, newline=""))))
    print(ours, peer, timing.memory_mb("VmHWM"))
"""


def write(path, samples, powers):
    generator = np.random.default_rng(0)
    states = np.cumsum(generator.random((BLOCK, 16)) < 0.1, axis=0) % 2
    values = np.round(generator.normal(-40 - 50 * states, 5), 2) if powers else states
    rows = [",".join(map(str, row)) for row in values.tolist()]
    with open(path, "w") as file:
        file.write("time," + ",".join(f"c{k}" for k in range(16)) + "\n")
        for low in range(0, samples, BLOCK):
            ticks = 10 * np.arange(low, low + BLOCK)
            if powers:
                ticks = (ticks + generator.integers(8, size=BLOCK)).astype("datetime64[ms]")
            stamps = ticks.astype(str).tolist()
            file.writelines(f"{stamp},{row}\n" for stamp, row in zip(stamps, rows, strict=True))


print_header("file", "samples", "seconds", "against csv alone", "peak MB")
for samples, powers in ((10**6, False), (10**7, False), (10**6, True)):
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "recording.csv"))
        write(path, samples, powers)
        code = MEASURE.format(path=path, threshold=-65 if powers else None)
        ours, peer, memory = map(float, in_new_process(code, PYTHONPATH=str(Path(__file__).parent)))
    kind = "powers, uneven ISO times" if powers else "0/1, even times"
    print_row(kind, f"{samples:,}", f"{ours:.1f}", f"{ours / peer:.1f} ×", f"{memory:.0f}")
