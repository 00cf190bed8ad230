"""How a cell fails without ending the command."""

from channel_lab import output


class AgentError(Exception):
    """Its message is a traceback that starts in the user's file."""


class ProcessDied(Exception):
    """An agent's process ended without an answer."""


def note_failure(what: str, error: BaseException) -> None:
    if isinstance(error, AgentError):
        for line in [f"failed: {what}:", *str(error).splitlines()]:
            output.note(line)
    else:
        output.note(f"failed: {what}: {type(error).__name__}: {error}")
