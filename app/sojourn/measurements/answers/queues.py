"""Which rows of a file of traffic belong to which queue. Each queue has servers of its own."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.measurements.cells import names
from sojourn.measurements.cells.column import Instants, Labels
from sojourn.measurements.reading import Reading, fold

_QUEUES = names.set_of(
    "campaign csq department dept hunt lob queue queues skill skills skillset split team vdn workgroup"
)
#: Labels that divide the load of one set of servers.
_PARTS_OF_A_LOAD = names.set_of(
    "agent code container disposition endpoint handler host id instance le method node operation outcome "
    "path pod quantile reason replica result route server status success uri url verb version"
)


class Queues(NamedTuple):
    #: The index of each row's queue.
    of_row: NDArray[np.intp]
    #: Each queue's labels, by their columns' names.
    labels: list[dict[str, str]]


def is_named_as_queue(name: str, reading: Reading) -> bool:
    """Queues that `where` names together are pooled on purpose."""
    return bool(_QUEUES.intersection(names.words(name))) and not reading.narrows(name)


def _codes(labels: Labels) -> NDArray[np.int32]:
    """Case and spacing do not tell labels apart. A pivot table names a queue only in its first row."""
    first: dict[str, int] = {}
    same = [first.setdefault(fold(value), code) for code, value in enumerate(labels.values)]
    codes = np.array(same, np.int32)[labels.codes]
    is_named = codes != first.get("", -1)
    if is_named[0] and np.bincount(codes[is_named]).max() == 1:
        return codes[np.maximum.accumulate(np.arange(codes.size) * is_named)]
    return codes


def combinations(columns: Mapping[str, Labels], rows: int) -> Queues:
    """Each combination of these labels that occurs, in the order of the file."""
    codes = np.column_stack([np.zeros(rows, np.int32), *map(_codes, columns.values())])
    distinct, of_row = np.unique(codes, axis=0, return_inverse=True)
    labels = [
        {name: each.values[code] for (name, each), code in zip(columns.items(), row[1:], strict=True)}
        for row in distinct.tolist()
    ]
    return Queues(of_row.ravel(), labels)


def series_labels(columns: Mapping[str, Labels], starts: Instants) -> list[str]:
    """The labels that tell apart the rows of one interval. A note or the name of a shift does not."""
    order = np.argsort(starts, kind="stable")
    is_shared = np.diff(starts[order]) == 0
    return [name for name, each in columns.items() if np.diff(_codes(each)[order])[is_shared].any()]


def queues_in_report(series: Mapping[str, Labels], rows: int, reading: Reading) -> Queues:
    """A label of unknown meaning is taken for a queue, since pooling would promise too much."""
    columns = {
        name: each
        for name, each in series.items()
        if is_named_as_queue(name, reading)
        or not (_PARTS_OF_A_LOAD.intersection(names.words(name)) or reading.narrows(name))
    }
    return combinations(columns, rows)
