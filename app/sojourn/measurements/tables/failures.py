"""The requests that failed: how many they are, and what it does to the figures to keep or to drop them."""

from collections.abc import Mapping

import numpy as np

from sojourn.errors import InvalidRequest
from sojourn.measurements.cells.column import Labels, Mask
from sojourn.measurements.cells.outcomes import HasFailed
from sojourn.measurements.reading import Reading, counted
from sojourn.measurements.tables.fields import Field
from sojourn.numerics.arrays import Array

# Fewer may be slow by chance.
_FEWEST_TIMEOUTS = 3


def failed_rows(labels: Mapping[Field, Labels], outcomes: Mapping[Field, HasFailed], size: int) -> Mask:
    if not outcomes:
        return np.zeros(size, bool)
    failed, *others = (labels[field].rows_with(test) for field, test in outcomes.items())
    for each in others:
        # The error beside a 404 is still the client's mistake.
        failed = failed | each & ~labels[next(iter(outcomes))].rows_with(lambda cell: cell[:1] == "4")
    return failed


def warn_of_failures(
    failed: float, count: float, reading: Reading, *, can_drop: bool = True, is_timed: bool = True
) -> None:
    """Of those that count in the figures. Only their times are in doubt: they arrived like any other."""
    if not failed > 0:
        return
    if not count > 0:
        reading.doubt(
            "failed_requests", f"{failed:,.0f} requests failed, and the file does not say of how many."
        )
        return
    # The buckets of a rate are no whole numbers.
    part = (
        f"{failed / count:.1%}" if count % 1 else f"{failed:,.0f} of the {counted(round(count), 'request')}"
    )
    can_drop &= failed < count and not reading.wants_timestamps and reading.as_ != "network"
    fix = " To leave them out, set `where` to failed=false." if can_drop else ""
    share = failed / count if is_timed and reading.as_ != "arrivals" else 0
    reading.warn_of_share("failed_requests", share, f"{part} failed, and count like the rest.{fix}")


def warn_of_dropping(failed: Mask, seconds: Array | None, reading: Reading) -> None:
    """`where=failed=false` settles quick failures. It does not bring back an arrival, or a timeout's tail."""
    if failed.all():
        raise InvalidRequest("every request failed")
    if not failed.any():
        return
    kept = counted(int(np.sum(~failed)), "request")
    reading.warn("rows_filtered", f"Kept {kept} that succeeded; left out {failed.sum():,}.")
    if reading.wants_timestamps:
        warn_of_lost_arrivals(int(failed.sum()), failed.size, reading)
    elif seconds is not None and (served := seconds[~failed & ~np.isnan(seconds)]).size:
        slow = int(np.sum(~(seconds[failed] <= np.quantile(served, 0.99))))
        if slow >= _FEWEST_TIMEOUTS:
            reading.warn_of_share(
                "partial_data",
                slow / failed.size,
                f"{slow:,} of the failures that were left out have no duration, or took longer than 99% of "
                "the rest. If they timed out, they were the slowest requests, and the tail is cut off.",
            )


def warn_of_lost_arrivals(failed: int, count: int, reading: Reading) -> None:
    if failed:
        reading.warn_of_share(
            "partial_data",
            failed / count,
            f"The {counted(failed, 'request')} that failed arrived too, so the rate is too low without them.",
        )
