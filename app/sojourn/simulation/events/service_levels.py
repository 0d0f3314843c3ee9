"""The share of each interval's arrivals that is served within a time, for all intervals at once.

A plan needs this of hundreds of intervals in every run, and it is far cheaper than their distributions.
It is also more precise where some are lost, since it is one ratio and not the product of two.
"""

from typing import NamedTuple

import numpy as np

from sojourn.simulation.events import quantities as q
from sojourn.simulation.events.experiment import Location
from sojourn.simulation.events.replications import Replications
from sojourn.simulation.statistics.binned import ATOM_WIDTH
from sojourn.simulation.statistics.estimator import UNSEEN_EVENTS, Estimator, skewed
from sojourn.variables.figure import Figure, Level

# So many batches with late arrivals show how these cluster.
_ENOUGH_BATCHES = 8


class ServiceLevel(NamedTuple):
    figure: Figure
    #: False if few batches have anyone late, or anyone in time. The distribution may then do better.
    is_sharp: bool


def service_levels(
    experiment: Replications, place: int, name: str, within: float, *, of_arrivals: bool
) -> list[ServiceLevel | None]:
    """None where nobody arrives."""
    subject, clock = (Location(place), name), experiment.clock
    index = q.gauge(place, q.NAMED[name])
    batches, rows = experiment.pass_with(index, binned=True), range(len(experiment.scenario.networks))
    kinds = experiment.outcomes(batches, subject[0]) if of_arrivals else [q.NAMED[name]]
    everyone = np.sum([batches.counts(q.gauge(place, kind)) for kind in kinds], axis=0)
    if not batches.counts(index).any():
        return [None for _ in rows]
    # A bin that holds the limit is shared out evenly, and counts in the error.
    in_time, unsure = batches.at_most(index, within / clock.unit * (1 + ATOM_WIDTH) + clock.whole)
    means = np.maximum(everyone.mean(axis=0), 1e-300)
    levels = in_time.mean(axis=0) / means
    estimator = Estimator(len(batches))
    _, half_widths = estimator.ratios((in_time - levels * everyone) / means, np.ones(len(batches)))
    half_widths *= [experiment.widening(row) for row in rows]
    seen = np.minimum(np.sum(in_time > 0, axis=0), np.sum(in_time < everyone * (1 - 1e-9), axis=0))
    is_common = seen >= min(_ENOUGH_BATCHES, len(batches) / 2)
    # Otherwise all of a run's arrivals are taken for one cluster.
    unseen = UNSEEN_EVENTS / experiment.runs * experiment.cycle_widening**2 * ~is_common
    errors = skewed(half_widths, np.clip(np.minimum(levels, 1 - levels), 0.0, 1.0), unseen)
    missed = experiment.missed(subject).tail(np.full(len(rows), within), half_widths)
    errors = np.hypot(errors, missed) + unsure.mean(axis=0) / means * (1.0 if experiment.has_atoms else 0.1)
    found = zip(
        levels.tolist(),
        np.minimum(errors, 1.0).tolist(),
        is_common.tolist(),
        everyone.any(axis=0),
        strict=True,
    )
    return [
        ServiceLevel(Figure(level, error, Level.SIMULATED), common) if has_arrivals else None
        for level, error, common, has_arrivals in found
    ]
