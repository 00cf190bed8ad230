"""How `--help` is laid out: examples to copy, the options in sections, and any lists of names."""

import dataclasses
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

from typer.core import TyperCommand

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter

Lists = Mapping[str, Mapping[str, str]]  # by title, some terms with their meanings

# The options of all commands, by the names of their parameters. Each page shows those that it has.
_SECTIONS = {
    "Policies and training": ("train", "policy", "agent", "algo", "stack", "steps"),
    "Part of a sweep": ("task", "seeds"),
    "The env": (
        "observation",
        "n_channels",
        "gamma",
        "recovery_rate",
        "switch_cost",
        "timing",
        "dt",
        "horizon",
    ),
    "Other kinds of env": (
        "p01",
        "p11",
        "chain",
        "penalty",
        "gamma_range",
        "n_users",
        "arms",
        "budget",
        "trace",
        "model",
    ),
    "Measurement": ("duration", "seed"),
    "Output": ("out", "overwrite", "show", "as_json"),
    "Where and what to compute": ("resume", "workers", "scheduler", "recompute"),
    "Reading a recording's values": ("threshold", "high_is_good", "channels", "where", "merge"),
    "Reading a recording's times": (
        "time_column",
        "sample_period",
        "date_order",
        "sort_times",
        "pause",
    ),
    "Reading a recording's layout": (
        "layout",
        "header_line",
        "transpose",
        "channel_column",
        "value_column",
        "variable",
        "encoding",
    ),
    "Reading busy intervals or packets": ("end_column", "length_column", "length", "length_unit"),
}


def _no_lists() -> Lists:
    return {}


@dataclasses.dataclass(frozen=True)
class Page:
    """What a command's help says beyond its docstring and its options.

    Attributes:
        examples: It maps what an example does to the words that follow `channel-select`.
        lists: It gives the names to choose from, and is called only when help is asked for.
    """

    examples: Mapping[str, str]
    lists: Callable[[], Lists] = _no_lists

    def command_class(self) -> type[TyperCommand]:
        """Typer takes a class, and makes the command itself."""

        class CommandWithPage(_Command):
            page = self

        return CommandWithPage


class _Command(TyperCommand):
    page: Page

    def format_options(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        _write_examples(formatter, self.page.examples)
        self._write_parameters(ctx, formatter)
        for title, meanings in self.page.lists().items():
            _write_list(formatter, title, meanings)

    def _write_parameters(self, ctx: "Context", formatter: "HelpFormatter") -> None:
        arguments = []
        options = {}
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record is None:
                continue
            if parameter.param_type_name == "argument":
                arguments.append(record)
            else:
                options[parameter.name] = record

        _write_section(formatter, "Arguments", arguments)
        for title, names in _SECTIONS.items():
            records = [options.pop(name) for name in names if name in options]
            _write_section(formatter, title, records)
        _write_section(formatter, "Other options", list(options.values()))


def _write_section(
    formatter: "HelpFormatter", title: str, records: Sequence[tuple[str, str]]
) -> None:
    if records:
        with formatter.section(title):
            formatter.write_dl(records, col_max=22)


def _write_examples(formatter: "HelpFormatter", examples: Mapping[str, str]) -> None:
    """A command stays on one line, so that it can be copied."""
    with formatter.section("Examples"):
        for purpose, words in examples.items():
            formatter.write_text(f"{purpose}:")
            formatter.write(f"    channel-select {words}\n")


def _write_list(formatter: "HelpFormatter", title: str, meanings: Mapping[str, str]) -> None:
    """Typer would break a name such as cool-off at its hyphen."""
    indent = " " * 6
    wrapper = textwrap.TextWrapper(formatter.width, indent, indent, break_on_hyphens=False)
    with formatter.section(title):
        for term, meaning in meanings.items():
            formatter.write_text(term)
            for paragraph in meaning.splitlines():
                formatter.write(wrapper.fill(paragraph) + "\n")
