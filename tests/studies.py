"""Small sweeps in the working folder, and what they write."""

import csv
from pathlib import Path

# Channel 0 is always bad and channel 1 always good, so the reward tells the action.
ALWAYS_GOOD = "[env]\nchain = { transitions = [[1]], good = [[0, 1]] }\n"
SURE = "duration = 32\n" + ALWAYS_GOOD
ONLINE = 'protocol = "online"\nsteps = 20\n'


def write(name, text):
    lines = text.strip("\n").rstrip().splitlines() or [""]
    indent = len(lines[0]) - len(lines[0].lstrip())
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text("".join(f"{line[indent:]}\n" for line in lines))


def rows(name="results.csv"):
    with open(Path("out", name), newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def rewards():
    return [float(row["reward"]) for row in rows()]


def report():
    return Path("out/report.md").read_text("utf-8")
