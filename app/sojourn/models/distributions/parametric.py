"""Distributions given by a family's parameters."""

import math
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, FailFast, Field

from sojourn import limits
from sojourn.distributions.empirical import Deterministic
from sojourn.distributions.exponential import Exponential
from sojourn.distributions.gamma import Gamma
from sojourn.distributions.law import TIE, Law, Phases
from sojourn.distributions.lognormal import Lognormal
from sojourn.distributions.mixture import mixed_law
from sojourn.distributions.pareto import Pareto
from sojourn.distributions.phase_type import phase_type_law, reachable
from sojourn.distributions.piecewise import Uniform
from sojourn.distributions.weibull import Weibull
from sojourn.evidence.sampling.sample import Sample
from sojourn.models.distributions.base import DistributionSchema, require_one_each
from sojourn.models.fields import (
    Number,
    PositiveNumber,
    PositiveRate,
    PositiveTime,
    Probability,
    SignedRate,
    Time,
    Weight,
    at_most,
    counting,
    in_range,
    shares_of_one,
    such_that,
)
from sojourn.models.validation import FieldError, FieldLimit
from sojourn.variables.figure import Notice

Mean = Annotated[PositiveTime | None, Field(description="The mean time.")]
Cv = Annotated[Weight | None, Field(description="The standard deviation over the mean.")]
Std = Annotated[Time | None, Field(description="The standard deviation, instead of cv.")]
Shares = Annotated[
    list[Probability], at_most(limits.PHASES, "phases"), AfterValidator(shares_of_one), Field(min_length=1)
]
_HAS_A_MEAN = such_that(lambda shape: shape > 1, "must be above 1, or the mean is infinite")


def _checked_cv(cv: float, field: str) -> float:
    if cv and not 1 / limits.CV <= cv <= limits.CV:
        raise FieldLimit(
            [field],
            f"the limits on a cv other than 0 are {1 / limits.CV:g} and {limits.CV:g}, and this gives {cv:g}",
        )
    return cv


def _cv_of(mean: float, cv: float | None, std: float | None) -> float:
    return _checked_cv(cv or 0.0, "cv") if std is None else _checked_cv(std / mean, "std")


def _gamma(mean: float, shape: float) -> Law:
    if shape == math.inf:
        return Deterministic(mean)
    return Exponential(mean) if abs(shape - 1) <= TIE else Gamma(shape, mean / shape).with_mean(mean)


def _gamma_with_cv(mean: float, cv: float) -> Law:
    return _gamma(mean, cv**-2 if cv else math.inf)


class ExponentialDistribution(DistributionSchema):
    """Memoryless: cv 1."""

    type: Literal["exponential"]
    mean: Mean = None
    rate: PositiveRate | None = Field(None, description="One over the mean, instead of it.")

    def _build(self) -> Law:
        self._require_one_of("mean", "rate")
        return Exponential(self.mean or 1 / (self.rate or 1))

    def _sample(self, size: float) -> Sample:
        return Sample(self._law, size, stages=1)


class DeterministicDistribution(DistributionSchema):
    """Always the same."""

    type: Literal["deterministic"]
    value: Time = Field(description="The time.")

    def _build(self) -> Law:
        return Deterministic(self.value)


class UniformDistribution(DistributionSchema):
    """Equally likely anywhere in a range."""

    type: Literal["uniform"]
    min: Time = Field(description="The shortest time.")
    max: Time = Field(description="The longest time.")

    def _build(self) -> Law:
        if self.max < self.min:
            raise FieldError(["max"], f"must be at least min, which is {self.min:g}")
        return Uniform(self.min, self.max) if self.max > self.min else Deterministic(self.max)


class ErlangDistribution(DistributionSchema):
    """A sum of equal exponential stages."""

    type: Literal["erlang"]
    mean: PositiveTime = Field(description="The mean of the whole sum.")
    stages: Annotated[int, counting("stages", limits.STAGES)] = Field(description="How many stages.")

    def _build(self) -> Law:
        return _gamma(self.mean, self.stages)

    def _sample(self, size: float) -> Sample:
        return Sample(self._law, size, stages=self.stages)


class GammaDistribution(DistributionSchema):
    """Any cv, with a light tail. Give mean and cv, or shape and scale."""

    type: Literal["gamma"]
    mean: Mean = None
    cv: Cv = None
    std: Std = None
    shape: PositiveNumber | None = Field(None, description="With scale, instead of mean and cv.")
    scale: PositiveTime | None = Field(None, description="The mean over the shape.")

    def _build(self) -> Law:
        self._require_one_of("mean cv", "mean std", "shape scale")
        if self.shape and self.scale:
            _checked_cv(self.shape**-0.5, "shape")
            return _gamma(self.shape * self.scale, self.shape)
        assert self.mean
        return _gamma_with_cv(self.mean, _cv_of(self.mean, self.cv, self.std))


class MomentsDistribution(DistributionSchema):
    """Only the mean and the spread are known; a gamma law is assumed."""

    type: Literal["moments"]
    mean: PositiveTime = Field(description="The mean time.")
    cv: Cv = None
    std: Std = None

    _is_measurement: ClassVar[bool] = True

    def _build(self) -> Law:
        self._require_one_of("cv", "std")
        return _gamma_with_cv(self.mean, _cv_of(self.mean, self.cv, self.std))

    def notices(self) -> list[Notice]:
        message = (
            "A mean and a cv do not fix a shape, so a gamma law was assumed. With a heavier tail than that "
            "one, high percentiles can be several times these. Give samples or a histogram if you can."
        )
        return [Notice("shape_assumed", message)]


class LognormalDistribution(DistributionSchema):
    """Skewed, with a long tail, like most response times. Give mean and cv, or mu and sigma."""

    type: Literal["lognormal"]
    mean: Mean = None
    cv: Cv = None
    std: Std = None
    mu: Number | None = Field(
        None, description="The mean of the time's logarithm, the time being in time_unit."
    )
    sigma: Weight | None = Field(None, description="The standard deviation of the logarithm.")

    def _build(self) -> Law:
        self._require_one_of("mean cv", "mean std", "mu sigma")
        if self.mu is not None and self.sigma is not None:
            sigma = self.sigma
            _checked_cv(math.sqrt(math.expm1(min(sigma, 26.0) ** 2)) or sigma, "sigma")
            mean = in_range(math.exp(min(max(self.mu + sigma**2 / 2, -700.0), 700.0)), ("mu",))
        else:
            assert self.mean
            mean, sigma = self.mean, math.sqrt(math.log1p(_cv_of(self.mean, self.cv, self.std) ** 2))
        return Lognormal(0.0, sigma).with_mean(mean) if sigma else Deterministic(mean)


class WeibullDistribution(DistributionSchema):
    """Heavy-tailed with a shape below 1, and light-tailed above."""

    type: Literal["weibull"]
    shape: PositiveNumber = Field(description="1 is the exponential law.")
    mean: Mean = None
    scale: PositiveTime | None = Field(None, description="Instead of the mean.")

    def _build(self) -> Law:
        self._require_one_of("scale", "mean")
        _checked_cv(math.sqrt(Weibull(max(self.shape, 0.02), 1.0).with_mean(1.0).variance), "shape")
        scale = self.scale or 1.0
        law = Exponential(scale) if self.shape == 1 else Weibull(self.shape, scale)
        return law.with_mean(self.mean or law.mean)


class ParetoDistribution(DistributionSchema):
    """A power tail. With a shape of 2 or less it has no variance."""

    type: Literal["pareto"]
    shape: Annotated[PositiveNumber, _HAS_A_MEAN] = Field(description="The tail's power, above 1.")
    mean: Mean = None
    min: PositiveTime | None = Field(None, description="The shortest time, instead of the mean.")

    def _build(self) -> Law:
        self._require_one_of("min", "mean")
        _checked_cv(1 / self.shape, "shape")
        law = Pareto(self.shape, self.min or 1.0)
        return law.with_mean(self.mean or law.mean)


class HyperexponentialDistribution(DistributionSchema):
    """One of several exponential times, picked at random."""

    type: Literal["hyperexponential"]
    probabilities: Shares = Field(description="The chance of each branch; they sum to 1.")
    means: Annotated[list[PositiveTime], at_most(limits.PHASES, "phases")] = Field(
        description="The mean of each branch."
    )

    def _build(self) -> Law:
        require_one_each("means", self.means, self.probabilities, "probabilities")
        return mixed_law(self.probabilities, [Exponential(mean) for mean in self.means])


class PhaseTypeDistribution(DistributionSchema):
    """The time until a Markov chain is absorbed."""

    type: Literal["phase_type"]
    initial: Shares = Field(description="The chance of starting in each phase; they sum to 1.")
    generator: Annotated[
        list[Annotated[list[SignedRate], FailFast(), at_most(limits.PHASES, "phases")]],
        FailFast(),
        at_most(limits.PHASES, "phases"),
    ] = Field(description="The rates between phases. A row's sum is minus its rate of finishing.")

    def _check_row(self, index: int, row: list[float]) -> None:
        place = ("generator", index)
        if len(row) != len(self.initial):
            raise FieldError(place, f"needs {len(self.initial)} entries, one a phase, but has {len(row)}")
        for column, rate in enumerate(row):
            if (rate < 0) != (column == index):
                raise FieldError([*place, column], "the diagonal must be negative, and nothing else may be")
        if math.fsum(row) > -row[index] * TIE:
            raise FieldError(place, f"row {index} sums to {math.fsum(row):.10g}; it must sum to 0 or less")

    def _build(self) -> Law:
        require_one_each("generator", self.generator, self.initial, "phases")
        for index, row in enumerate(self.generator):
            self._check_row(index, row)
        initial, generator = phases = Phases(np.array(self.initial), np.array(self.generator))
        rates = -generator.diagonal()
        finishing = reachable(generator.T, phases.exit_rates - TIE * rates)
        if (trapped := np.flatnonzero(reachable(generator, initial) & ~finishing)).size:
            detail = "this phase never finishes; it must lead to a row whose sum is below 0"
            raise FieldError(["generator", int(trapped[0])], detail)
        law = phase_type_law(initial, generator)
        if rates.max() > limits.STIFFNESS * law.tail_rate:
            raise FieldLimit(
                ["generator"], f"the limit on the fastest rate over the slowest is {limits.STIFFNESS:g}"
            )
        return law
