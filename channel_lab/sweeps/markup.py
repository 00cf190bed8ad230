"""A sweep's report as Markdown and as LaTeX."""

import re

from channel_lab.output import printable
from channel_lab.sweeps import captions
from channel_lab.sweeps.suite import Suite
from channel_lab.sweeps.table import Line, make_table

_LATEX = {
    "†": r"\dag{}",
    "±": r"$\pm$",
    "≥": r"$\geq$",
    "≈": r"$\approx$",
    "≤": r"$\leq$",
    "γ": r"$\gamma$",
    "λ": r"$\lambda$",
    "…": r"\dots{}",
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "]": "{]}",
    **{character: "\\" + character for character in "&%$#_{}"},
}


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
        _as_markdown(captions.caption(suite)),
        *map(_as_markdown, captions.remarks(suite)),
        "![The same as a picture](report.png)",
    ]
    if suite.online:
        paragraphs.append("![Regret against time](regret.png)")
    return "\n\n".join(paragraphs) + "\n"


def _markdown_line(line: Line, emphasis: str = "") -> str:
    entries = [f"{emphasis}{_as_markdown(entry)}{emphasis}" if entry else "" for entry in line]
    return f"| {' | '.join(entries)} |"


def _as_markdown(text: str) -> str:
    return re.sub(r"([\\|*_<\[`])", r"\\\1", printable(text))


def latex(suite: Suite) -> str:
    table = make_table(suite)
    caption = " ".join([captions.caption(suite), *captions.remarks(suite)])
    alignment = "l" + "r" * len(suite.policies)
    lines = [
        "% Needs the packages booktabs and adjustbox.",
        r"\begin{table*}",
        r"\centering",
        r"\caption{" + _as_latex(caption) + "}",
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
    return " & ".join(map(_as_latex, line)) + r" \\"


def _as_latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in printable(text))
