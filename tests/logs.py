"""Small recordings of three channels, in the layouts that people save, with their true states."""

import datetime
import io

import numpy as np
from scipy.io import savemat

_GENERATOR = np.random.default_rng(11)
COUNT, LABELS = 60, (1, 6, 11)
IDLE = (_GENERATOR.random((COUNT, 3)) < [0.9, 0.55, 0.15]).astype(int)
POWERS = (np.where(IDLE, -95, -60) + _GENERATOR.normal(size=IDLE.shape)).round(1)
CELLS = [(k, c) for k in range(COUNT) for c in range(3)]

# Channel, start and end. The second and the third overlap, and the fourth lies within the third.
SPELLS = [(6, 0, 8), (11, 2, 30), (11, 25, 64), (11, 40, 41), (1, 50.5, 53.5), (6, 70, 92)]
SPELLS += [(11, 76, 100), (6, 96, 100)]
SPELLS_IDLE = [0.97, 0.66, 0.14]


def text(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def moment(seconds, start="2026-03-04 09:00"):
    return datetime.datetime.fromisoformat(start) + datetime.timedelta(seconds=float(seconds))


def wide(header, values=POWERS, time=lambda k: k):
    return text(*[header] * bool(header), *((time(k), *row) for k, row in enumerate(values)))


def long(header, row):
    return text(header, *(row(k, c) for k, c in CELLS))


def spells(header="channel,start,end", row=lambda *spell: spell):
    return text(*[[header]] * bool(header), *(row(*spell) for spell in SPELLS))


def packets(counts=(300, 60, 12), header=("timestamp", "channel", "rssi", "bytes")):
    """Each on a millisecond of its own, within a minute."""
    generator = np.random.default_rng(3)
    times = np.sort(generator.choice(60_000, sum(counts), replace=False)) / 1000
    labels = generator.permutation(np.repeat(LABELS[: len(counts)], counts))
    powers, sizes = generator.integers([-92, 60], [-60, 1500], (len(times), 2)).T
    return text(
        header, *(row[: len(header)] for row in zip(times, labels, powers, sizes, strict=True))
    )


def saved(kind, **arrays):
    file = io.BytesIO()
    if kind == "npy":
        np.save(file, *arrays.values())
    elif kind == "npz":
        np.savez_compressed(file, **arrays)
    else:
        savemat(file, arrays, format="4" if kind == "mat4" else "5", do_compression=True)
    return file.getvalue()


def write(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
