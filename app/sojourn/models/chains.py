"""`metrics` and `distribution` for the Markov chains: ctmc, dtmc and birth-death.

The solvers are imported when a chain is first solved, since they load scipy.sparse and scipy.linalg.
"""

import json
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from sojourn import limits, work
from sojourn.errors import Unsupported
from sojourn.models.chain_fields import Generator, Initial, Label, Labels, Rates, TransitionMatrix
from sojourn.models.fields import Request, Time, counting
from sojourn.models.report import numbers, warnings
from sojourn.models.validation import FieldError, FieldLimit
from sojourn.numerics.arrays import Array
from sojourn.solvers.chains.chain import Chain, States
from sojourn.variables.figure import Notice

Steps = Annotated[int, counting("steps", limits.CHAIN_STEPS, least=0)]

_STATES = "A label for each state, in the order of the rows. The default is 0, 1, 2, ..."
_SECONDS_A_NUMBER = 1e-7


class ChainRequest(Request):
    kind: ClassVar[str]
    #: The field that says how long the chain runs.
    clock: ClassVar[str] = "time"

    def size(self) -> int:
        raise NotImplementedError

    def chain(self) -> Chain:
        raise NotImplementedError

    def labels(self) -> Sequence[Label]:
        return getattr(self, "states", None) or range(self.size())

    @model_validator(mode="after")
    def _has_a_label_each(self) -> Self:
        labels = getattr(self, "states", None)
        if labels is not None and len(labels) != self.size():
            detail = f"needs one label for each of the {self.size()} rows, and has {len(labels)}"
            raise FieldError(["states"], detail)
        return self

    def duration(self) -> float | None:
        duration: float | None = getattr(self, self.clock)
        return duration

    def _answer(
        self, figures: dict[str, Any], method: str, errors: dict[str, float], notices: Sequence[Notice] = ()
    ) -> dict[str, Any]:
        errors = {path: error for path, error in errors.items() if error}
        accuracy = {"level": "numerical" if errors else "exact", "method": method, "errors": errors}
        head = {"kind": self.kind, "time_unit": self.time_unit}
        return head | figures | {"accuracy": accuracy, "warnings": warnings(notices)}


class Ctmc(ChainRequest):
    kind = "ctmc"

    generator: Generator = Field(
        description="Row i holds the rates from state i to the others, and minus their sum on the diagonal."
    )
    states: Labels | None = Field(None, description=_STATES)

    def size(self) -> int:
        return len(self.generator)

    def chain(self) -> Chain:
        from sojourn.solvers.chains.dense import ContinuousChain

        return ContinuousChain(self.generator)


class Dtmc(ChainRequest):
    kind = "dtmc"
    clock = "steps"

    transition_matrix: TransitionMatrix = Field(
        description="Row i holds the probabilities of going from state i to each state. It sums to 1."
    )
    states: Labels | None = Field(None, description=_STATES)

    def size(self) -> int:
        return len(self.transition_matrix)

    def chain(self) -> Chain:
        from sojourn.solvers.chains.dense import DiscreteChain

        return DiscreteChain(self.transition_matrix)


class BirthDeath(ChainRequest):
    kind = "birth-death"

    birth_rates: Rates = Field(description="The rates of a step up, out of states 0 to n - 1.")
    death_rates: Rates = Field(description="The rates of a step down, out of states 1 to n.")

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.death_rates) != len(self.birth_rates):
            raise FieldError(
                ["death_rates"],
                f"needs as many rates as birth_rates, {len(self.birth_rates)}, and has "
                f"{len(self.death_rates)}; the first is the rate from state 1 to state 0",
            )
        return self

    def size(self) -> int:
        return len(self.birth_rates) + 1

    def chain(self) -> Chain:
        from sojourn.solvers.chains.birth_death import BirthDeathChain

        return BirthDeathChain(self.birth_rates, self.death_rates)


def _listed(values: Array | None) -> list[Any] | None:
    if values is None:
        return None
    work.charge(_SECONDS_A_NUMBER * values.size, "writing the answer")
    return numbers(values)


class _Metrics(ChainRequest):
    def answer(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"states": list(self.labels())}
        chain, labels, duration = self.chain(), figures["states"], self.duration()
        classes, stationary = chain.classes(), chain.stationary()

        def within(states: States) -> Array:
            return chain.stationary_within(states) if stationary is None else stationary[states]

        figures["stationary"] = _listed(stationary)
        figures["irreducible"] = len(classes) == 1
        figures["ergodic"] = len(classes) == 1 and classes[0].period in (None, 1)
        figures["classes"] = [
            {
                "states": [labels[state] for state in states.tolist()],
                "recurrent": recurrent,
                "period": period,
                "stationary": _listed(within(states)) if recurrent else None,
            }
            for states, recurrent, period in classes
        ]
        times, probabilities = chain.absorption()
        figures["mean_time_to_absorption"] = _listed(times)
        figures["absorption_probabilities"] = _listed(probabilities)
        figures["mean_sojourn_times"] = figures["jump_matrix"] = figures["transition_probabilities"] = None
        if self.clock == "time":
            with np.errstate(divide="ignore"):  # A state that is never left has an infinite sojourn.
                figures["mean_sojourn_times"] = _listed(1 / chain.exit_rates)
            figures["jump_matrix"] = _listed(
                chain.jump_matrix() if chain.size <= limits.DENSE_STATES else None
            )
        notices = list(self._notices(figures, times))
        if duration is None:
            return self._answer(figures, chain.method, {}, notices)
        matrix, error, method = chain.after(np.eye(chain.size), duration)
        figures["transition_probabilities"] = _listed(matrix)
        return self._answer(
            figures, f"{chain.method}; {method}", {"transition_probabilities": error}, notices
        )

    def _notices(self, figures: dict[str, Any], times: Array) -> Iterator[Notice]:
        if self.clock == "time" and figures["jump_matrix"] is None:
            yield Notice(
                "matrix_left_out", f"jump_matrix is listed for up to {limits.DENSE_STATES:,} states."
            )
        if figures["absorption_probabilities"] is None:
            yield Notice(
                "matrix_left_out", f"absorption_probabilities is listed up to {limits.CHAIN_CELLS:,} entries."
            )
        if np.isinf(times).any():
            yield Notice(
                "too_large_to_write",
                'Absorption is certain, but a mean time above 1e308 is given as "Infinity".',
            )


class _Distribution(ChainRequest):
    quantity: Literal["state"] = Field(
        "state", description="A chain's one quantity is the state that it is in."
    )
    initial: Initial | None = Field(
        None, description="Where the chain starts: a state's label, or a probability for each state."
    )

    def _start(self) -> Array | None:
        """None for the stationary law."""
        if self.initial is None and self.duration() is None:
            return None
        if self.initial is None:
            raise FieldError(
                ["initial"], f"is needed with {self.clock}: a state's label, or a probability each"
            )
        if self.duration() is None:
            raise FieldError([self.clock], "is needed with initial; leave both out for the stationary law")
        labels = self.labels()
        if isinstance(self.initial, list):
            if len(self.initial) != len(labels):
                raise FieldError(["initial"], f"needs one probability for each of the {len(labels)} states")
            return np.array(self.initial)
        if self.initial not in labels:
            some = ", ".join(json.dumps(label, ensure_ascii=False) for label in labels[:8])
            raise FieldError(
                ["initial"], f"is no state's label; they are {some}{', ...' * (len(labels) > 8)}"
            )
        return np.eye(1, len(labels), labels.index(self.initial)).ravel()

    @model_validator(mode="after")
    def _has_a_start(self) -> Self:
        self._start()
        return self

    def answer(self) -> dict[str, Any]:
        chain, start, duration = self.chain(), self._start(), self.duration()
        if start is not None and duration is not None:
            pmf, error, method = chain.after(start, duration)
        elif (stationary := chain.stationary()) is not None:
            pmf, error, method = stationary, 0.0, chain.method
        else:
            raise Unsupported(
                "this chain has several recurrent classes, so where it settles depends on where it starts; "
                f"give initial and {self.clock}, or ask metrics for each class's stationary law"
            )
        figures = {"quantity": self.quantity, "x": list(self.labels()), "pmf": _listed(pmf)}
        return self._answer(figures, method, {"pmf": error})


_FOR_A_MATRIX = "Also give the probabilities of going from each state to each in {}."
_FROM_THE_START = "The law after {}, from `initial`. Leave both out for the stationary law."


class CtmcMetrics(_Metrics, Ctmc):
    time: Time | None = Field(None, description=_FOR_A_MATRIX.format("this time"))


class DtmcMetrics(_Metrics, Dtmc):
    steps: Steps | None = Field(None, description=_FOR_A_MATRIX.format("this many steps"))


class BirthDeathMetrics(_Metrics, BirthDeath):
    time: Time | None = Field(None, description=_FOR_A_MATRIX.format("this time"))

    @model_validator(mode="after")
    def _fits_a_matrix(self) -> Self:
        if self.time is not None and self.size() > limits.DENSE_STATES:
            raise FieldLimit(
                ["time"],
                f"the limit on states in a matrix is {limits.DENSE_STATES:,}, and this chain has "
                f"{self.size():,}; distribution gives the law at that time from one start",
            )
        return self


class CtmcDistribution(_Distribution, Ctmc):
    time: Time | None = Field(None, description=_FROM_THE_START.format("this time"))


class DtmcDistribution(_Distribution, Dtmc):
    steps: Steps | None = Field(None, description=_FROM_THE_START.format("this many steps"))


class BirthDeathDistribution(_Distribution, BirthDeath):
    time: Time | None = Field(None, description=_FROM_THE_START.format("this time"))


REQUESTS: dict[tuple[str, str], type[Request]] = {
    ("ctmc", "metrics"): CtmcMetrics,
    ("ctmc", "distribution"): CtmcDistribution,
    ("dtmc", "metrics"): DtmcMetrics,
    ("dtmc", "distribution"): DtmcDistribution,
    ("birth-death", "metrics"): BirthDeathMetrics,
    ("birth-death", "distribution"): BirthDeathDistribution,
}
