"""The command's entry point. A user's mistake gets one line and status 2, and a bug a traceback."""

import contextlib
import importlib.metadata
import importlib.util
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from types import FrameType
from typing import Annotated, NoReturn

import typer

from channel_env.checks import InputError
from channel_lab import output, streams
from channel_lab.commands import compare, demo, evaluate, fit, reproduce, sweep, train
from channel_lab.help_pages import Page
from channel_lab.options import SpecError, as_flags, with_option_groups

INTERRUPTED = 130

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _add_command(function: Callable[..., None], page: Page) -> None:
    # Left to find the summary itself, Typer would cut it to fit one line.
    summary = str(function.__doc__).splitlines()[0]
    register = app.command(cls=page.command_class(), short_help=summary)
    register(with_option_groups(function))


_add_command(demo.demo, demo.PAGE)
_add_command(compare.compare, compare.PAGE)
_add_command(train.train, train.PAGE)
_add_command(evaluate.evaluate, evaluate.PAGE)
_add_command(sweep.sweep, sweep.PAGE)
_add_command(fit.fit, fit.PAGE)
_add_command(reproduce.reproduce, reproduce.PAGE)


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Radio channel selection: a reinforcement-learning benchmark whose optimum is known.

    \b
    See the baselines beside their formulas, and then PPO beside the baselines:
        channel-select demo

    \b
    Rank your own agent on a suite (online, restless, challenge or standard):
        channel-select sweep online --policy mine.py:train --out out/online

    Each command's --help has examples.
    """
    if version:
        print(importlib.metadata.version("channel-select"))
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())
    elif context.invoked_subcommand != "fit":  # which needs neither package
        _require_our_package("baselines", "baselines")
        _require_our_package("agents", "openai-agents")


def _require_our_package(name: str, rival: str) -> None:
    """pip lets one distribution overwrite the files of another."""
    spec = importlib.util.find_spec(name)
    file = None if spec is None else spec.origin
    if file is None or b"channel_env.compiled" not in Path(file).read_bytes():
        raise InputError(
            f"the package {name} ({file or 'not found'}) is not channel-select's. Another "
            f"distribution, such as {rival}, has overwritten it, or a file of yours hides it: "
            "rename that file, or install channel-select in a venv without the other distribution"
        )


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    streams.spell_out_missing_characters()
    warnings.formatwarning = _format_warning
    typed = list(sys.argv[1:] if arguments is None else arguments)
    try:
        with _safe_interrupts():
            status = app(arguments, prog_name="channel-select", standalone_mode=False, obj=typed)
    except (KeyboardInterrupt, typer.Abort):
        status = INTERRUPTED
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 1
    except SpecError as error:
        _fail(str(error))
    except (InputError, ModuleNotFoundError) as error:
        _fail(as_flags(str(error), typed))
    except MemoryError:
        _fail("there is not enough memory for this")
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer has no public base for its usage errors
            raise
        _fail(error.format_message())
    sys.exit(status or 0)


def _format_warning(message: Warning | str, *_: object, **__: object) -> str:
    """Without the file and the line, which mean nothing to the command's user."""
    return output.printable(f"note: {message}") + "\n"


@contextlib.contextmanager
def _safe_interrupts() -> Iterator[None]:
    """Hold Ctrl-C back while LLVM is calling into Python, where it would be swallowed."""

    def interrupt(number: int, frame: FrameType | None) -> None:
        files = (caller.f_code.co_filename for caller, _ in traceback.walk_stack(frame))
        if not any("llvmlite" in file for file in files):
            raise KeyboardInterrupt
        threading.Timer(0.02, signal.raise_signal, (number,)).start()

    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


def _fail(message: str) -> NoReturn:
    output.note("error: " + " ".join(message.split()))
    sys.exit(2)
