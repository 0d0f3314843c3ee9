"""Files that hold only a sample of the requests. A row's weight is how many it stands for."""

import math

import numpy as np

from sojourn.doubts import TOLERATED_SHARE
from sojourn.measurements.cells import numbers
from sojourn.measurements.reading import Reading
from sojourn.measurements.tables.fields import Field
from sojourn.measurements.tables.table import Table
from sojourn.numerics.arrays import Array

WEIGHT = "sampling weight"
# Elsewhere than in Application Insights, `itemCount` may be the size of an order.
_OF_APPLICATION_INSIGHTS = (
    *("operation_Id", "operation_Name", "resultCode", "performanceBucket", "itemType"),
    *("cloud_RoleName", "AppRoleName", "TimeGenerated", "timestamp [UTC]", "TimeGenerated [UTC]"),
)
_RATES = ("sample rate", "sampling rate", "sample interval", "sampling probability")
# From here on, a sample rate is that of a sound.
_AUDIO_RATE = 8000


def weights_column(table: Table) -> Field | None:
    return table.find(WEIGHT) or (table.find(*_OF_APPLICATION_INSIGHTS) and table.find("itemCount"))


def allow_for(weights: Array, reading: Reading) -> None:
    total = math.fsum(weights)
    reading.sampled_share = weights.size / total
    if reading.sampled_share < 1:
        reading.warn(
            "traces_sampled",
            f"The file says that it holds {100 * reading.sampled_share:.3g}% of the requests. Rates are "
            "those of all the requests.",
        )
    # The share of the requests by which the file's mix differs from the true one.
    shift = np.abs(weights / total - 1 / weights.size).sum() / 2
    if shift > TOLERATED_SHARE and reading.as_ not in ("intervals", "network"):
        reading.doubt(
            "partial_data",
            "Some requests were sampled more often than others, so their times weigh too much, and a peak "
            "may not show. Narrow them with `where` to those of one operation or one weight; for the "
            "traffic, set `as` to 'intervals'.",
        )


def doubt_stated_rates(table: Table, reading: Reading) -> None:
    """Tools differ on whether the figure is a share, a percentage or one in so many, so it is not applied."""
    counts = (field for field in table.fields if field.name in ("itemCount", "ItemCount"))
    for field in (*table.find_all(*_RATES), *counts):
        if any(0 < size < _AUDIO_RATE and size != 1 for size in map(numbers.size_of, field.cells)):
            reading.doubt(
                "partial_data",
                f"By {field.title}, the rows are a sample of the requests, so their rate is too low. Take it "
                f"from a whole log or a counter or, if a row stands for so many, name the column {WEIGHT!r}.",
            )
