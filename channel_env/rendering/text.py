"""The timeline as text."""

from channel_env.rendering.timeline import Timeline

_COLUMNS = 64
_MARKS = {(1, True): "#", (0, True): "x", (1, False): "=", (0, False): "."}


def as_text(timeline: Timeline) -> str:
    width = timeline.span / _COLUMNS
    times = [timeline.start + (column + 0.5) * width for column in range(_COLUMNS)]
    current = timeline.visits[-1][2]
    name_width = max(map(len, timeline.names))
    lines = [f"time {timeline.start:.4g} to {timeline.now:.4g}, now on channel {current}"]
    for lane, name in enumerate(timeline.names):
        marks = "".join(_mark(timeline, lane, time) for time in times)
        belief = "" if timeline.beliefs is None else f" belief {timeline.beliefs[lane, -1]:.2f}"
        lines.append(f"{'>' if lane == current else ' '} {name:<{name_width}} |{marks}|{belief}")
    lines.append("in use: # good, x bad    not in use: = good, . bad")
    return "\n".join(lines) + "\n"


def _mark(timeline: Timeline, lane: int, time: float) -> str:
    in_use = any(low <= time < high and channel == lane for low, high, channel in timeline.visits)
    for low, high, state in timeline.spells[lane]:
        if low <= time < high:
            return _MARKS[state, in_use]
    return " "
