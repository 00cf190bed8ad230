"""The policies of Wang, Nazarathy and Taimre (2022), their exact rewards, and evaluation."""

from channel_env.compiled import fingerprints

fingerprints.record(__name__)  # before any module that compiles

# ruff: noqa: E402
from baselines import analytic
from baselines.catalogue import make
from baselines.evaluation.declared import batched, per_run
from baselines.evaluation.evaluate import evaluate
from baselines.evaluation.plans import Result
from baselines.meter import Meter
from baselines.optima.scales import optimality, optimum, reference, score

__all__ = [
    "Meter",
    "Result",
    "analytic",
    "batched",
    "evaluate",
    "make",
    "optimality",
    "optimum",
    "per_run",
    "reference",
    "score",
]
