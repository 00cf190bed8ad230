"""Student's 95% confidence interval."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


def student_factor(count: ArrayLike) -> np.ndarray:
    """The standard errors in a half-width, where they are from so many values. NaN for one."""
    return np.asarray(special.stdtrit(np.subtract(count, 1), 0.975))
