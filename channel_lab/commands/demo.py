"""The demo: first the paper's policies beside their formulas, and then PPO beside the baselines."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from channel_env.output_folder import OutputFolder
from channel_lab import output
from channel_lab.commands import compare
from channel_lab.help_pages import Page
from channel_lab.options import Overwrite, Seed

if TYPE_CHECKING:
    from channel_lab.comparison import Comparison

PAGE = Page({"Run it, and write the pictures to a folder of your choice": "demo --out out/first"})

_FOLDER = Path("out/demo")
_SETTING = (
    "A radio has several channels, and each is good for a share γ of the time. The radio earns 1 "
    "per unit of time while its channel is good, and each switch costs c. Optimality puts a reward "
    "on a scale from never switching, which is 0, to the best possible policy, which is 1."
)
_PAPER_HEADING = "1. The paper's policies beside their formulas"
_PAPER = (
    "Each policy is simulated in continuous time. Its reward per unit of time comes with a 95% "
    "confidence interval, and stands beside the exact value where one is known. Under full "
    "observation the radio sees every channel, and the paper's policies are switch-to-good and "
    "whittle. Under partial observation it sees only its own channel, and they are call-gapping "
    "and cool-off."
)
_PPO_HEADING = "2. PPO beside the same baselines"
_PPO = (
    "A learner needs discrete steps, so it acts when its channel flips and every 0.1 units of "
    "time. This is the env ChannelSelect-Partial-v0. PPO is trained there with our recipe, and "
    "the baselines are measured in the same env."
)
_NEXT = (
    "To try other channels, see channel-select compare --help. To enter an agent of your own, see "
    "channel-select sweep --help."
)


def demo(
    out: Annotated[Path, Option(help="The folder for the table and the pictures.")] = _FOLDER,
    overwrite: Overwrite = False,
    seed: Seed = 0,
) -> None:
    """See the paper's policies and PPO at work.

    It first holds the paper's policies against their formulas. Then it trains PPO, and compares it
    with the baselines in the same env. Training needs the agents extra.
    """
    from agents import training

    folder = OutputFolder(out, overwrite)
    folder.prepare(compare.FILES)
    output.say_paragraph(_SETTING)

    _introduce(_PAPER_HEADING, _PAPER)
    tables = [_show(view, "timed", [], seed) for view in ("full", "partial")]

    _introduce(_PPO_HEADING, _PPO)
    training.require_extra()
    tables.append(_show("partial", "event", ["ppo"], seed))

    compare.write_files(tables, tables, folder, seed)
    output.say_paragraph(_NEXT)


def _introduce(heading: str, text: str) -> None:
    output.say(heading)
    output.say("=" * len(heading))
    output.say_paragraph(text)


def _show(observation: str, timing: str, learners: list[str], seed: int) -> "Comparison":
    """Measure the baselines and these learners on the default channels, and print their table."""
    from channel_lab.cases import make_case
    from channel_lab.commands.contenders import Contenders

    case = make_case({"observation": observation, "timing": timing})
    contenders = Contenders(learners, saved={}, timing=timing, steps=None, seed=seed)
    table = compare.measure(case, contenders, None, seed)
    exact = [] if learners else ["exact"]
    output.print_results(case.describe(), table.rows, ["policy", "reward", *exact, "optimality"])
    output.say(case.describe_scale())
    for doubt in compare.doubts([table]):
        output.say(doubt)
    output.say()
    return table
