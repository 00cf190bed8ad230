import importlib
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from channel_env import checks
from channel_env.output_folder import OutputFolder
from channel_lab import output
from channel_lab.help_pages import Page
from channel_lab.options import Json, Overwrite, Seed

PAGE = Page(
    {
        "Both figures and the table": "reproduce --out out/paper",
        "One figure": "reproduce figure2",
    }
)

RESULTS = ("figure1", "figure2", "table1")


def reproduce(
    names: Annotated[
        list[str] | None,
        Argument(metavar="RESULT", help="figure1, figure2, table1 or all.  [default: all]"),
    ] = None,
    out: Annotated[Path, Option(help="The folder for NAME.csv and NAME.png.")] = Path("out/paper"),
    overwrite: Overwrite = False,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Compute the paper's figures and its table anew.

    The paper is Wang, Nazarathy and Taimre (2022), "The value of information and efficient
    switching in channel selection".
    """
    asked = [checks.choice("result", name, (*RESULTS, "all")) for name in names or ["all"]]
    if "all" in asked:
        asked = list(RESULTS)
    folder = OutputFolder(out, overwrite)
    folder.prepare(f"{name}.{suffix}" for name in asked for suffix in ("csv", "png"))
    results = {}
    for name in dict.fromkeys(asked):
        module = importlib.import_module(f"channel_lab.paper.{name}")
        with output.progress_bar(name) as advance:
            rows = module.compute(seed, advance)
        rows = [_rounded(row) for row in rows]
        results[name] = rows
        folder.write(f"{name}.csv", output.as_csv(rows))
        folder.write(f"{name}.png", module.plot(rows))
        if not as_json:
            output.say(f"{module.summary(rows)} See {out / name}.csv and .png.")
    if as_json:
        output.print_json(results)


def _rounded(row: dict[str, object]) -> dict[str, object]:
    """To eight digits."""
    return {
        key: float(f"{value:.8g}") if isinstance(value, float) else value
        for key, value in row.items()
    }
