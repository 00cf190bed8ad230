"""A sweep's report as Markdown and as LaTeX."""

from channel_lab.sweeps import captions
from channel_lab.sweeps.escaping import as_latex, as_markdown, as_markdown_paragraph
from channel_lab.sweeps.suite import Suite
from channel_lab.sweeps.table import Line, make_table


def markdown(suite: Suite) -> str:
    table = make_table(suite)
    headline, *rest_of_foot = table.foot
    lines = [
        _markdown_line(table.header),
        "|---|" + "--:|" * len(suite.policies),
        *map(_markdown_line, table.body),
        _markdown_line(headline, emphasis="**"),
        *map(_markdown_line, rest_of_foot),
    ]
    paragraphs = [
        "\n".join(lines),
        as_markdown_paragraph(captions.caption(suite)),
        *map(as_markdown_paragraph, captions.remarks(suite)),
        "![The same as a picture](report.png)",
    ]
    if suite.online:
        paragraphs.append("![Regret against time](regret.png)")
    return "\n\n".join(paragraphs) + "\n"


def _markdown_line(line: Line, emphasis: str = "") -> str:
    entries = [f"{emphasis}{as_markdown(entry)}{emphasis}" if entry else "" for entry in line]
    return f"| {' | '.join(entries)} |"


def latex(suite: Suite) -> str:
    table = make_table(suite)
    caption = " ".join([captions.caption(suite), *captions.remarks(suite)])
    alignment = "l" + "r" * len(suite.policies)
    lines = [
        "% Needs the packages booktabs and adjustbox.",
        r"\begin{table*}",
        r"\centering",
        r"\caption{" + as_latex(caption) + "}",
        r"\begin{adjustbox}{max width=\linewidth}",
        r"\begin{tabular}{" + alignment + "}",
        r"\toprule",
        _latex_line(table.header),
        r"\midrule",
        *map(_latex_line, table.body),
        r"\midrule",
        *map(_latex_line, table.foot),
        r"\bottomrule",
        r"\end{tabular}",
        r"\end{adjustbox}",
        r"\end{table*}",
    ]
    return "\n".join(lines) + "\n"


def _latex_line(line: Line) -> str:
    return " & ".join(map(as_latex, line)) + r" \\"
