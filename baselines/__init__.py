"""The policies of Wang, Nazarathy and Taimre (2022), what they should earn, and how to measure it."""

from baselines import analytic
from baselines.catalogue import make
from baselines.evaluation import Result, evaluate
from baselines.scoring import reference, score

__all__ = ["Result", "analytic", "evaluate", "make", "reference", "score"]
