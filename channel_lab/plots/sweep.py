"""The pictures of `sweep`: a line for each env, and a mark for each policy."""

from pathlib import Path
from typing import Any

from channel_lab.output import printable
from channel_lab.plots.style import COLOURS, MARKERS, new_figure, save

_MAX_ENVS = 60
_LABELS = {
    "reward": "reward per unit of time",
    "score": "score: 0 is stay, 1 the best known policy",
}


def plot_summary(
    rows: list[dict[str, Any]], labels: list[str], quantity: str, error: str, path: Path
) -> None:
    envs = list(dict.fromkeys(labels))
    lines = {label: line for line, label in enumerate(envs[:_MAX_ENVS])}
    policies = list(dict.fromkeys(row["policy"] for row in rows))
    figure = new_figure(9, 1.8 + (0.2 + 0.04 * len(policies)) * len(lines))
    axes = figure.subplots()
    for number, policy in enumerate(policies):
        offset = 0.7 * ((number + 0.5) / len(policies) - 0.5)
        points = [
            (row[quantity], lines[label] + offset, row[error] or 0.0)
            for row, label in zip(rows, labels, strict=True)
            if row["policy"] == policy and label in lines and row[quantity] is not None
        ]
        if points:
            values, places, errors = zip(*points, strict=True)
            style = {"fmt": MARKERS[number], "color": COLOURS[number % len(COLOURS)], "ms": 4.5}
            axes.errorbar(values, places, xerr=errors, label=policy, **style)  # type: ignore[arg-type]
    scored = {label for row, label in zip(rows, labels, strict=True) if row[quantity] is not None}
    for label, line in lines.items():
        axes.axhspan(line - 0.5, line + 0.5, color="black", alpha=0.05 * (line % 2), lw=0)
        if label not in scored:
            where = axes.get_yaxis_transform()
            axes.text(
                0.5, line, "no score: staying is best", transform=where, ha="center", va="center"
            )
    axes.set_yticks(range(len(lines)), [printable(label)[:60] for label in lines], parse_math=False)
    axes.set(xlabel=_LABELS[quantity], ylim=(len(lines) - 0.5, -0.5))
    cut = f" (the first {_MAX_ENVS} of {len(envs)} envs)" if len(envs) > _MAX_ENVS else ""
    axes.set_title(f"Means over seeds, with 95% intervals{cut}", loc="left", fontsize=11)
    if scored & lines.keys():
        figure.legend(loc="outside right upper", frameon=False)
    save(figure, path)
