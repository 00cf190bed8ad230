"""What the benchmarks share: contenders that take turns, and Markdown tables."""

import argparse
import os
import statistics
import subprocess
import sys
import textwrap
import time

PARTIAL = "channel_env:ChannelSelect-Partial-v0"
FULL = "channel_env:ChannelSelect-Full-v0"
RAW = "channel_env:ChannelSelect-Raw-v0"


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def take_turns(first, second, rounds):
    """The median seconds of each, and the median of second / first over the rounds.

    A round's two timings are neighbours, so the machine's moods cancel in their ratio.
    """
    first(), second()
    pairs = [(seconds(first), seconds(second)) for _ in range(rounds)]
    return (
        *(statistics.median(times) for times in zip(*pairs, strict=True)),
        statistics.median(theirs / ours for ours, theirs in pairs),
    )


def in_new_process(code, **environment):
    """The words that `code` prints."""
    command = [sys.executable, "-c", textwrap.dedent(code)]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, env=os.environ | environment)
    return done.stdout.decode().split()


def memory_mb(field):
    """VmRSS for now, or VmHWM for the peak. Linux only."""
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith(field)) / 1024


def print_header(*names):
    print(f"\n| {' | '.join(names)} |\n|{'---|' * len(names)}")


def print_row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def checkout(name, scratch):
    """The folder of this name, or else a copy of this commit under `scratch`."""
    if not os.path.isdir(folder := name):
        os.mkdir(folder := os.path.join(scratch, name.replace("/", "-")))
        root = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
        archive = subprocess.run(
            ["git", "archive", name], cwd=root, check=True, capture_output=True
        ).stdout
        subprocess.run(["tar", "-x"], cwd=folder, check=True, input=archive)
    return os.path.abspath(folder)


def parser(doc):
    """It gives a script `--help`, which shows the script's docstring."""
    return argparse.ArgumentParser(description=doc, formatter_class=argparse.RawTextHelpFormatter)


def chosen(doc, names):
    """Those of the names that the command line gives, or else all of them."""
    command = parser(doc)
    command.add_argument("parts", nargs="*", help=f"any of {', '.join(names)}; by default all")
    parts = command.parse_args().parts
    for part in parts:
        if part not in names:
            command.error(f"unknown part {part!r}: choose from {', '.join(names)}")
    return parts or list(names)


def other_checkouts(doc, nargs="*"):
    command = parser(doc)
    command.add_argument("others", nargs=nargs, metavar="COMMIT_OR_FOLDER")
    return command.parse_args().others
