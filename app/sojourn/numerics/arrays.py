"""The array type, and operations that keep small tails accurate."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def sums_from(terms: Array) -> Array:
    """Entry i is terms[i] + terms[i + 1] + ..., added from the far end so that nothing cancels."""
    return terms[::-1].cumsum()[::-1]


def sums_after(terms: Array) -> Array:
    """Entry i is terms[i + 1] + terms[i + 2] + ..."""
    return np.concatenate([sums_from(terms[1:]), [0.0]])


def falling_within(values: Array, errors: Array) -> Array:
    """The values made non-increasing. A doubtful one gives way to a later one that is better known."""
    least = np.maximum.accumulate((values - errors)[::-1])[::-1]
    return np.minimum.accumulate(np.maximum(values, least))


def accumulate(inflow: Array, staying: float) -> Array:
    """y[k] = staying · y[k - 1] + inflow[k]."""
    # Imported here because it is slow to load, and few answers need it.
    from scipy.linalg.blas import dtbsv

    return np.asarray(dtbsv(1, np.full((len(inflow), 2), -staying).T, inflow, lower=1, diag=1))


def distinct(values: Array) -> Array:
    """As `np.unique`, whose overhead is several times the work on a short array."""
    ordered, new = np.sort(values), np.empty(len(values), bool)
    new[:1], new[1:] = True, ordered[1:] != ordered[:-1]
    return ordered[new]
