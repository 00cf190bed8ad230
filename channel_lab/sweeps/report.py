"""A sweep's report: its files, and the part that is printed."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from channel_lab import output
from channel_lab.cells.cell import Cell
from channel_lab.sweeps import captions, columns, markup, tables
from channel_lab.sweeps.figures import files as figure_files
from channel_lab.sweeps.suite import Suite, records

_TABLES = (
    *("results.csv", "summary.csv", "overall.csv", "paired.csv"),
    *("report.md", "report.tex", "ranking.tex", "tasks.tex"),
)
_REFERENCES = "references.csv"
ALL = (*_TABLES, _REFERENCES, *figure_files.ALL)
_MAX_PRINTED = 200

Files = dict[str, bytes]  # by name


def names(shown: list[Cell], has_references: bool) -> list[str]:
    """The files that `files` will give, if the figures show these cells and none of them fails."""
    references = [_REFERENCES] if has_references else []
    return [*_TABLES, *references, *figure_files.names(shown)]


def files(suite: Suite, shown: Suite) -> Files:
    """The CSV files hold the policies that were asked for, and the report adds the references.

    The figures and the tables for a paper are of `shown`.
    """
    is_asked = suite.cells["policy"].isin(suite.asked)
    found = {
        "results.csv": _as_csv(suite.cells[is_asked], columns.RESULTS),
        "summary.csv": _as_csv(_asked(suite.summary, suite), columns.SUMMARY),
    }
    if not is_asked.all():
        found[_REFERENCES] = _as_csv(suite.cells[~is_asked], columns.RESULTS)
    if not is_asked.any():
        return found

    found["overall.csv"] = _as_csv(_asked(suite.overall, suite), columns.OVERALL)
    found["paired.csv"] = _as_csv(suite.paired, columns.PAIRED)
    found["report.tex"] = markup.latex(suite).encode()
    if shown.cells.empty:
        output.note("There are no figures, as no policy that --show names has a result")
    else:
        # These name each policy plainly, as they have no caption that could explain a †.
        found["ranking.tex"] = markup.for_a_paper(tables.ranking(shown, heading=str)).encode()
        found["tasks.tex"] = markup.for_a_paper(tables.by_task(shown, heading=str)).encode()
        found |= figure_files.draw(shown)
    found["report.md"] = markup.markdown(suite, found.keys()).encode()
    return found


def show(suite: Suite, out: Path, as_json: bool) -> None:
    """Its first part. Where no task has an optimality, the rewards are all that there is."""
    summary = _asked(suite.summary, suite)
    if as_json:
        output.print_json(records(summary))
        for remark in captions.remarks(suite):
            output.note(remark)
    elif not summary.empty:
        make_table = tables.ranking if suite.scored_tasks else tables.by_task
        title, text, _ = make_table(suite, suite.heading)
        output.print_table(title, list(text.columns), text.head(_MAX_PRINTED).to_numpy().tolist())
        output.say()
        for line in (*captions.leads(suite), captions.caption(suite), *captions.remarks(suite)):
            output.say(line)
        report = out / "report.md"
        output.say(f"{report} has each task, and the figures and all rows are beside it.")


def _asked(frame: pd.DataFrame, suite: Suite) -> pd.DataFrame:
    return frame[frame["policy"].isin(suite.asked)]


def _as_csv(frame: pd.DataFrame, header: Sequence[str]) -> bytes:
    return output.as_csv(records(frame[list(header)]), header)
