"""Small pieces of the sentences that users read."""


def counted(count: float, noun: str) -> str:
    """Such as "1 channel" or "4 channels"."""
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
