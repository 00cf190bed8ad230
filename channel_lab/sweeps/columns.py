"""The columns of a sweep's frame of cells, and of the CSV files that come from it."""

from channel_env.world import ARGUMENTS, RAW_ARGUMENTS
from channel_lab.rows import SHARED_KEYS

ENV = (
    "observation",
    *ARGUMENTS,
    "trace",
    *RAW_ARGUMENTS,
    "p01",
    "p11",
    "penalty",
    "arms",
    "budget",
)
BRACKET = ("stay", "low", "high")
ESTIMATES = ("optimality", "score", "regret", "early_optimality")
MARKS = ("above_bound", "over_budget")

RESULTS = (
    *("name", *ENV, "policy", "seed"),
    *("reward", "half_width", *ESTIMATES, "reference", "closed"),
    *("exact", "threshold", "good_fraction", "switch_rate", *SHARED_KEYS),
    *("steps_taken", "all_steps_counted", *MARKS, "packaged", "overrides"),
)
SUMMARY = (
    *("name", *ENV, "policy", "seeds", "missing_seeds", "reward", "half_width"),
    *(name for estimate in ESTIMATES for name in (estimate, f"{estimate}_half_width")),
    *("reference", "closed", *BRACKET, *MARKS, "packaged", "overrides"),
)
OVERALL = (
    *("policy", "tasks", "seeds", "bound", "mean", "mean_half_width", "IQM", "IQM_half_width"),
    *("clipped_mean", "clipped_mean_half_width"),
)
PAIRED = ("policy", "other", "task", "difference", "half_width")

# Of the frame. The others hold Python's objects, so that a whole number stays one beside a gap.
FLOATS = (
    *("reward", "half_width", *ESTIMATES, *BRACKET),
    *("optimality_half_width", "score_half_width", "regret_half_width"),
)
CELLS = tuple(dict.fromkeys((*RESULTS, *FLOATS, "task", "family", "curve", "regrets", "warnings")))
