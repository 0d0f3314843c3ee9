"""The array type, and sums that keep small tails accurate."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def sums_from(terms: Array) -> Array:
    """Entry i is terms[i] + terms[i + 1] + ..., added from the far end so that nothing cancels."""
    return np.cumsum(terms[::-1])[::-1]


def sums_after(terms: Array) -> Array:
    """Entry i is terms[i + 1] + terms[i + 2] + ..."""
    return np.append(sums_from(terms[1:]), 0.0)
