from pathlib import Path
from typing import Annotated

from typer import Option

from channel_env import checks
from channel_lab import output
from channel_lab.commands.evaluate import report
from channel_lab.help_pages import Page
from channel_lab.options import EnvOptions, Frames, Json, ReadingOptions, Seed, Steps

PAGE = Page(
    {
        "Train PPO on the default env": "train --out out/run",
        "Give it a memory on the raw env": "train --observation raw --stack 8 --out out/raw",
    }
)


def train(
    env: EnvOptions,
    reading: ReadingOptions,
    out: Annotated[Path, Option(help="The folder for the run and its pictures.")] = Path("out/run"),
    algo: Annotated[
        str, Option(metavar="ppo|dqn|recurrent-ppo", help="The learning algorithm.")
    ] = "ppo",
    observation: Annotated[
        str | None,
        Option(metavar="partial|full|raw", help="What the agent sees.  [default: partial]"),
    ] = None,
    steps: Steps = None,
    seed: Seed = 0,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace a saved run.")] = False,
    as_json: Json = False,
    stack: Frames = 1,
) -> None:
    """Train an agent with our recipe, and save it.

    It then plots what the agent learnt, and evaluates it. Ctrl-C saves the work so far. Training
    needs the agents extra.
    """
    from agents import saving, training
    from channel_lab.plots import learning

    training.require_extra()
    if not observation and env.lacks_beliefs:
        observation = "raw"
    view = {"observation": observation} if observation else {}
    case = env.case(reading, as_json, **view)
    if case.world.n_users:  # its picture needs the extra, so fail now
        checks.extra("multi", "pettingzoo", "parallel_env")
    job = training.Job(case.practice, algo, steps, seed, case.world, stack=stack)
    saving.check_free(out, overwrite)
    curve_picture = out / "learning-curve.png"
    policy_picture = out / "policy.png"
    last_saved = _time_saved(out / saving.RUN_FILE)

    def has_saved() -> bool:
        return _time_saved(out / saving.RUN_FILE) != last_saved

    try:
        with output.progress_bar(algo.upper()) as advance:
            agent = training.run_job(job, out, overwrite, advance)
    except KeyboardInterrupt:
        kept = f"the work so far is in {out}" if has_saved() else "nothing was learnt"
        output.note(f"Interrupted: {kept}")
        raise
    finally:
        if has_saved():  # the pictures show the run that was replaced
            curve_picture.unlink(missing_ok=True)
            policy_picture.unlink(missing_ok=True)
    case.solve()
    learning.plot_curve(agent, curve_picture)
    learning.plot_switching(agent, policy_picture)
    output.note(f"Saved the run, learning-curve.png and policy.png in {out}")
    report(agent, None, seed, as_json)


def _time_saved(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None
