"""Distributions with their errors, from the solutions on two lattices.

The finer lattice gives the value. The coarser one is several times less accurate, so the difference
between the two bounds the finer one's error, except where it happens to pass through 0; the error at a
point is therefore taken from the largest difference near it.
"""

from functools import cached_property

import numpy as np

from sojourn.numerics.arrays import Array
from sojourn.solvers.general.gg1.factorisation import Factorisation, Samples, Trusted, tilted
from sojourn.solvers.general.gg1.walk import Grain, Walk
from sojourn.variables.window_percentiles import Estimate
from sojourn.work import charge

#: Errors are stated as this many times the difference between two lattices.
MARGIN = 2.0
_NEIGHBOURS = 32


def relative_floor(walk: Walk) -> float:
    """The relative error that two lattices may share."""
    has_atoms = any(law.atoms.points[-1:].any() for law in walk.laws)
    return (1e-10 if walk.grain is Grain.EXACT else 2e-7 if has_atoms else 5e-8) + 2e-15 * walk.conditioning


def _nearby_largest(values: Array) -> Array:
    blocks = np.maximum.reduceat(values, np.arange(0, len(values), _NEIGHBOURS))
    padded = np.concatenate([blocks[:1], blocks, blocks[-1:]])
    return np.repeat(np.maximum(blocks, np.maximum(padded[:-2], padded[2:])), _NEIGHBOURS)[: len(values)]


def cubic(samples: Samples, x: Array) -> tuple[Array, Array]:
    """The value and slope, at each point, of the cubic through the four nearest samples."""
    nodes, values = samples
    first = np.clip(nodes.searchsorted(x, side="right") - 2, 0, len(nodes) - 4)
    origin = nodes[first]
    width = nodes[first + 3] - origin
    t, t1, t2 = ((point - origin) / width for point in (x, nodes[first + 1], nodes[first + 2]))
    y0, y1, y2, y3 = (values[first + offset] for offset in range(4))
    slope0, slope1, slope2 = (y1 - y0) / t1, (y2 - y1) / (t2 - t1), (y3 - y2) / (1 - t2)
    bend = (slope1 - slope0) / t2
    twist = (slope2 - slope1) / (1 - t1) - bend
    inner = bend + (t - t2) * twist
    outer = slope0 + (t - t1) * inner
    return y0 + t * outer, (outer + t * (inner + (t - t1) * twist)) / width


class Table:
    """A function of x >= 0 from one lattice: interpolated between its samples, and carried on past them."""

    def __init__(self, solved: Factorisation, samples: Trusted, *, falling: bool = True) -> None:
        self.solved, self.walk, self.falling = solved, solved.walk, falling
        x, values, self.mismatch = samples
        at_zero = -np.expm1(-solved.at_zero) if falling else 0.0
        self.raw = np.append(at_zero, values)
        kept = np.clip(self.raw, 0.0, 1.0 if falling else np.inf)
        self.samples = Samples(np.append(0.0, x), np.minimum.accumulate(kept) if falling else kept)
        self.end = float(x[-1])
        #: The function's size, as a multiple of a tail's.
        self.unit = 1.0 if falling else self.walk.service.mean

    def decay(self, x: Array) -> Array:
        """For x >= end, the function's share of its last sample."""
        walk, (nodes, values) = self.walk, self.samples
        rate = self._last_rate
        exponential = np.exp(-rate * np.minimum(x - self.end, 1e3 / rate))
        if walk.tilt:
            return exponential
        # Under a heavy load, a tail can be lost in rounding long before it meets its asymptote.
        last = max(float(walk.asymptote(nodes[-1:])[0]), 1e-300)
        share = (
            1.0
            if self.mismatch < np.inf
            else last * self.unit / max(last * self.unit, float(values[-1]), 1e-300)
        )
        return share * walk.asymptote(x) / last + (1 - share) * exponential

    @cached_property
    def _last_rate(self) -> float:
        nodes, values = self.samples
        middle = int(nodes.searchsorted(self.end / 2))
        fall = np.log(np.maximum(values[[middle, -1]], 1e-300)) @ [1.0, -1.0]
        return max(
            float(fall / (self.end - nodes[min(middle, len(nodes) - 2)])), self.walk.tilt or 1 / self.end
        )

    def at(self, x: Array) -> tuple[Array, Array]:
        """The value, and minus the slope."""
        walk, step, (nodes, values) = self.walk, self.solved.step, self.samples
        if walk.grain is Grain.EXACT and self.falling:
            x = np.where(
                x < 1e15 * step, (np.floor(np.minimum(x, 1e15 * step) / step + 1e-9) + 0.5) * step, x
            )
        inside = np.minimum(x, self.end)
        value, slope = cubic(self.samples, inside)
        cell = np.minimum(nodes.searchsorted(inside, side="right"), len(nodes) - 1)
        before, after = values[cell - 1], values[cell]
        if walk.grain is not Grain.SMOOTH:
            # Where the samples are one step apart they may hold corners, which a cubic would overshoot.
            width = nodes[cell] - nodes[cell - 1]
            slope = np.where(width < 1.5 * step, (after - before) / width, slope)
            value = np.where(width < 1.5 * step, before + slope * (inside - nodes[cell - 1]), value)
        value = np.clip(value, after, before) if self.falling else np.maximum(value, 0.0)
        far = x > self.end
        if far.any():
            value[far] = values[-1] * self.decay(x[far])
            slope[far] = (values[-1] * self.decay(x[far] * (1 + 1e-6)) - value[far]) / (1e-6 * x[far])
        return value, -slope


class CheckedTable:
    """The finer lattice's table, with errors from the coarser one's."""

    def __init__(self, coarse: Table, fine: Table) -> None:
        self.coarse, self.fine, self.walk = coarse, fine, fine.walk

    @cached_property
    def errors(self) -> Array:
        """At each of the fine table's samples."""
        walk, fine, (x, values) = self.walk, self.fine, self.fine.samples
        charge(1.5e-7 * len(x), "the error of the distribution")
        # The envelope is taken under the tilt, so that it falls as a light tail does.
        level = tilted(walk.tilt, x)
        # Every other comparison is made between two samples, where interpolation errs the most.
        probes, probed = x.copy(), values.copy()
        probes[2::2] = (x[2::2] + x[1:-1:2]) / 2
        probed[2::2] = fine.at(probes[2::2])[0]
        has_jumps = walk.grain is Grain.JUMPY and fine.falling
        if has_jumps:
            # The two lattices may place a jump a few steps apart. That is allowed for below.
            low, high = self._either_side(self.coarse, probes)
        else:
            low = high = self.coarse.at(probes)[0]
        difference = np.maximum(np.maximum(low - probed, probed - high), 0.0) + np.abs(values - fine.raw)
        # Across a steep rise the two differ by a fifth of it, and either may be off by half. Where
        # both blur the same jumps, they differ by less still.
        errors = (4 if has_jumps else 2) * MARGIN * _nearby_largest(difference * level) / level
        size = max(float(values.max()), 1e-300)
        errors += walk.noise(x) * fine.unit
        errors += values * relative_floor(walk) * (1 - np.log(np.maximum(values / size, 1e-300)))
        if has_jumps:
            low, high = self._either_side(fine, x)
            errors += high - low
        if walk.grain is not Grain.EXACT:
            at_zero = walk.near_zero(fine.solved.step) + fine.solved.error_at_zero
            errors[:8] += at_zero if fine.falling else at_zero * x[:8]
        if walk.grain is Grain.SMOOTH:
            errors += 2 * walk.small_jumps * values / size * fine.unit
        return errors

    def _either_side(self, table: Table, x: Array) -> tuple[Array, Array]:
        """The table a few steps after and before each point that may lie near a jump."""
        walk, reach = self.walk, np.full(len(x), 3 * table.solved.step)
        if walk.atom_step and walk.is_aligned(self.coarse.solved.step):
            reach *= np.abs(x - walk.atom_step * np.maximum(np.round(x / walk.atom_step), 1)) < reach
        return table.at(x + reach)[0], table.at(np.maximum(x - reach, 0.0))[0]

    @cached_property
    def _mismatch(self) -> float:
        """The relative error of carrying the table on by the asymptote's shape."""
        fine = self.fine
        if fine.mismatch == np.inf:
            return np.inf
        x = np.array([fine.end / 4, fine.end])
        earlier, last = fine.at(x)[0] / self.walk.asymptote(x)
        return float(2 * (fine.mismatch + abs(earlier - last) / max(last, 1e-300)))

    def at(self, x: Array) -> Estimate:
        walk, fine, (nodes, values) = self.walk, self.fine, self.fine.samples
        value, density = fine.at(x)
        cell = np.clip(nodes.searchsorted(x), 1, len(nodes) - 1)
        error = np.maximum(self.errors[cell - 1], self.errors[cell])
        far = x > fine.end
        if far.any():
            level, beyond = values[-1] + self.errors[-1], x[far]
            if walk.tilt:
                error[far] = level * tilted(-walk.tilt, np.minimum(beyond - fine.end, 1e3 / walk.tilt))
            elif self._mismatch < 1:
                error[far] = (self.errors[-1] + values[-1] * self._mismatch) * fine.decay(beyond)
            else:
                fading = np.exp(-np.minimum(beyond / fine.end - 1, 1e3))
                bound = level * (fine.decay(beyond) + fading) + 2 * walk.asymptote(beyond) * fine.unit
                error[far] = np.minimum(level, bound)
        return Estimate(value, density, error)
