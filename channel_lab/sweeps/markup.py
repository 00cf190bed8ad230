"""A sweep's report as Markdown and as LaTeX."""

from collections.abc import Collection, Sequence

import pandas as pd

from channel_lab.sweeps import captions, tables
from channel_lab.sweeps.escaping import as_latex, as_markdown, as_markdown_paragraph, stand_ins
from channel_lab.sweeps.suite import Suite
from channel_lab.sweeps.tables import Table

# The figures that the report shows, and their headings.
_FIGURES = {
    "report.png": "The same as a picture",
    "lines.png": "Over the number that the spec varies",
    "regret.png": "Regret against time",
}


def markdown(suite: Suite, files: Collection[str]) -> str:
    """It shows those of its figures that are among the `files`."""
    by_task = tables.by_task(suite, suite.heading)
    notes = [captions.caption(suite), *captions.remarks(suite)]
    paragraphs = [
        _markdown_table(tables.ranking(suite, suite.heading)),
        *map(as_markdown_paragraph, captions.leads(suite)),
        *map(as_markdown_paragraph, notes),
        f"## {by_task.title}",
        _markdown_table(by_task),
        *(f"![{text}]({name})" for name, text in _FIGURES.items() if name in files),
    ]
    for table in tables.details(suite):
        paragraphs += [f"## {table.title}", _markdown_table(table)]
    return "\n\n".join(paragraphs) + "\n"


def _markdown_table(table: Table) -> str:
    text = table.text.map(as_markdown).rename(columns=as_markdown)
    for line in text.index.intersection(list(table.bold)):
        text.loc[line] = [entry and f"**{entry}**" for entry in text.loc[line]]
    alignment = ["left"] + ["right"] * (text.shape[1] - 1)
    return text.to_markdown(index=False, disable_numparse=True, colalign=alignment)


def latex(suite: Suite) -> str:
    """Every table of the report, each with its caption."""
    notes = [*captions.leads(suite), captions.caption(suite), *captions.remarks(suite)]
    lines = _with_caption(tables.ranking(suite, suite.heading), notes)
    for table in (tables.by_task(suite, suite.heading), *tables.details(suite)):
        lines += _with_caption(table)
    return _file("% Needs the packages booktabs and adjustbox.", lines)


def for_a_paper(table: Table) -> str:
    """A bare tabular, around which an author puts their own caption."""
    return _file("% Needs the package booktabs.", [_tabular(table)])


def _file(heading: str, lines: list[str]) -> str:
    return "\n".join([heading, *stand_ins(lines), *lines]) + "\n"


def _with_caption(table: Table, notes: Sequence[str] = ()) -> list[str]:
    caption = " ".join([f"{table.title}.", *notes])
    return [
        r"\begin{table*}",
        r"\centering",
        r"\caption{" + as_latex(caption) + "}",
        r"\begin{adjustbox}{max width=\linewidth}",
        _tabular(table),
        r"\end{adjustbox}",
        r"\end{table*}",
    ]


def _tabular(table: Table) -> str:
    """Only a line's title is made bold, as bold digits are wider and would not line up."""
    titles = table.text.iloc[:, 0].map(as_latex)
    titles = titles.mask(titles.index.isin(table.bold), r"\textbf{" + titles + "}")
    figures = table.text.iloc[:, 1:].map(lambda entry: as_latex(entry.replace("-", "−")))
    text = pd.concat([titles, figures], axis=1).rename(columns=as_latex)
    alignment = "l" + "r" * figures.shape[1]
    with pd.option_context("styler.render.max_elements", text.size + 1):  # or it drops lines
        return text.style.hide().to_latex(column_format=alignment, hrules=True).rstrip()
