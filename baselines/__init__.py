"""The policies of Wang, Nazarathy and Taimre (2022), their exact rewards, and evaluation."""

from baselines import analytic
from baselines.catalogue import make
from baselines.evaluation import evaluate
from baselines.plans import Result
from baselines.scoring import optimality, optimum, reference, score

__all__ = ["Result", "analytic", "evaluate", "make", "optimality", "optimum", "reference", "score"]
