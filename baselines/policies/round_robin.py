"""On a bad channel, go to the next one round the circle. It knows nothing of the model."""

from baselines.policy import Baseline
from baselines.view import Decision, View, stay


def round_robin(seen: View) -> Decision:
    # With a deadline, as the next channel may be known to be bad, and so end no step.
    return stay(seen) if seen.good else Decision(seen.other(1), seen.dt)


ROUND_ROBIN = Baseline(round_robin)
