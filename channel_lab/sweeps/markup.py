"""A sweep's report as Markdown and as LaTeX."""

from collections.abc import Sequence

from channel_lab.sweeps import captions, tables
from channel_lab.sweeps.escaping import as_latex, as_markdown, as_markdown_paragraph, stand_ins
from channel_lab.sweeps.suite import Suite
from channel_lab.sweeps.tables import Line, Table

# The figures that the report shows, and their headings.
_FIGURES = {
    "report": "The same as a picture",
    "lines": "Over the number that the spec varies",
    "regret": "Regret against time",
}


def markdown(suite: Suite, figures: Sequence[str]) -> str:
    """`figures` has the names of those that were drawn."""
    by_task = tables.by_task(suite, suite.heading)
    notes = [captions.caption(suite), *captions.remarks(suite)]
    paragraphs = [
        _markdown_table(tables.ranking(suite, suite.heading)),
        *map(as_markdown_paragraph, captions.leads(suite)),
        *map(as_markdown_paragraph, notes),
        f"## {by_task.title}",
        _markdown_table(by_task),
        *(f"![{text}]({name}.png)" for name, text in _FIGURES.items() if name in figures),
    ]
    for table in tables.details(suite):
        paragraphs += [f"## {table.title}", _markdown_table(table)]
    return "\n\n".join(paragraphs) + "\n"


def _markdown_table(table: Table) -> str:
    lines = [_markdown_line(table.header), "|---|" + "--:|" * (len(table.header) - 1)]
    for number, line in enumerate(table.lines):
        lines.append(_markdown_line(line, emphasis="**" if number in table.bold else ""))
    return "\n".join(lines)


def _markdown_line(line: Line, emphasis: str = "") -> str:
    entries = [f"{emphasis}{as_markdown(entry)}{emphasis}" if entry else "" for entry in line]
    return f"| {' | '.join(entries)} |"


def latex(suite: Suite) -> str:
    """Every table of the report, each with its caption."""
    notes = [*captions.leads(suite), captions.caption(suite), *captions.remarks(suite)]
    lines = _with_caption(tables.ranking(suite, suite.heading), notes)
    for table in (tables.by_task(suite, suite.heading), *tables.details(suite)):
        lines += _with_caption(table)
    return _file("% Needs the packages booktabs and adjustbox.", lines)


def for_a_paper(table: Table) -> str:
    """A bare tabular, around which an author puts their own caption."""
    return _file("% Needs the package booktabs.", _tabular(table))


def _file(heading: str, lines: list[str]) -> str:
    return "\n".join([heading, *stand_ins(lines), *lines]) + "\n"


def _with_caption(table: Table, notes: Sequence[str] = ()) -> list[str]:
    caption = " ".join([f"{table.title}.", *notes])
    return [
        r"\begin{table*}",
        r"\centering",
        r"\caption{" + as_latex(caption) + "}",
        r"\begin{adjustbox}{max width=\linewidth}",
        *_tabular(table),
        r"\end{adjustbox}",
        r"\end{table*}",
    ]


def _tabular(table: Table) -> list[str]:
    alignment = "l" + "r" * (len(table.header) - 1)
    lines = [_latex_line(line, number in table.bold) for number, line in enumerate(table.lines)]
    return [
        r"\begin{tabular}{" + alignment + "}",
        r"\toprule",
        " & ".join(map(as_latex, table.header)) + r" \\",
        r"\midrule",
        *lines,
        r"\bottomrule",
        r"\end{tabular}",
    ]


def _latex_line(line: Line, bold: bool) -> str:
    """Only the title is made bold, as bold digits are wider and would not line up."""
    title = as_latex(line[0])
    if bold:
        title = r"\textbf{" + title + "}"
    figures = [as_latex(entry.replace("-", "−")) for entry in line[1:]]
    return " & ".join([title, *figures]) + r" \\"
