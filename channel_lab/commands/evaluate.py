from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from channel_lab import output
from channel_lab.help_pages import Page
from channel_lab.options import Duration, Json, Seed

if TYPE_CHECKING:
    from agents import Agent

PAGE = Page({"Measure a run with a narrower interval": "evaluate out/run --duration 1e7"})

_OF_BASELINES = ("exact", "threshold")  # columns that a trained agent leaves empty


def evaluate(
    folder: Annotated[Path, Argument(metavar="DIR", help="A run that train saved.")],
    duration: Duration = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Measure the reward and the optimality of a saved agent.

    The agent plays in the env that it was trained for, on channel paths that it has never seen.
    """
    import agents

    report(agents.load(folder), duration, seed, as_json)


def report(agent: "Agent", duration: float | None, seed: int, as_json: bool) -> None:
    from channel_lab.cases import Case

    case = Case(agent.practice, agent.world)
    row = case.measure(agent, duration, seed)
    case.solve()
    case.rate(row)
    if not agent.run["finished"]:
        output.note(f"This run was interrupted after {agent.run['steps']} steps.")
    if as_json:
        output.print_json({key: value for key, value in row.items() if key not in _OF_BASELINES})
        return
    columns = ("agent", "optimality", "reward", "timing")
    output.print_results(case.describe(), [row], columns)
    output.say(case.describe_scale())
