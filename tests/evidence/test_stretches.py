"""What is kept of a long log, against the whole of it."""

import numpy as np
import pytest

from sojourn import operations
from sojourn.evidence import stretches


@pytest.fixture(autouse=True)
def _small(monkeypatch):
    monkeypatch.setattr(stretches, "KEPT_ROWS", 3200)
    monkeypatch.setattr(stretches, "KEPT_GAPS", 256_000)


def waits(gaps, service):
    """Lindley's recursion, for one server."""
    work = np.cumsum(service - gaps)
    return work - np.minimum(np.minimum.accumulate(work), 0)


def day(shape, size=2_000_000):
    gaps = np.random.default_rng(1).exponential(1, size)
    if shape == "swing":
        gaps /= 1 + 0.5 * np.sin(np.linspace(0, 2 * np.pi, size))
    elif shape == "burst":
        gaps[123_456:123_756] /= 50
    elif shape == "overload":
        gaps[700_000:780_000] /= 2.2
    elif shape == "closed":
        gaps[100_050], gaps[100_051:100_090] = 1_000_000, 0
    return gaps


@pytest.mark.parametrize("shape", ["flat", "swing", "burst", "overload", "closed"])
def test_a_shortened_trace_has_the_mean_and_the_worst_waits_of_the_whole(shape):
    gaps = day(shape)
    kept = stretches.shortened(gaps)
    assert kept.size == stretches.KEPT_GAPS
    assert kept.mean() == pytest.approx(gaps.mean())
    whole, short = waits(gaps, 0.55), waits(kept, 0.55)
    assert short.max() >= whole.max() * (0.7 if shape in ("flat", "swing") else 0.99)
    assert short.mean() >= 0.97 * whole.mean()
    assert np.quantile(short, 0.99) >= 0.95 * np.quantile(whole, 0.99)
    if shape == "flat":
        assert short.mean() <= 1.1 * whole.mean()


@pytest.mark.parametrize(("service", "verdict"), [(0.55, "pass"), (0.8, "inconclusive")])
def test_an_overload_that_the_shortening_cuts_does_not_pass(service, verdict, monkeypatch):
    monkeypatch.setattr(stretches, "KEPT_GAPS", 25_600)
    gaps = day("swing", 200_000)
    kept = stretches.shortened(gaps)
    limit = 3000
    assert waits(kept, service).max() < limit
    assert (np.quantile(waits(gaps, service), 0.99) < limit) == (verdict == "pass")
    body = {
        "interarrival_time": {"type": "trace", "samples": kept.tolist(), "observations": gaps.size},
        "service_time": {"type": "deterministic", "value": service},
        "servers": 1,
        "objectives": [{"metric": "waiting_time.p99", "max": limit}],
        "confidence": None,
    }
    answer = operations.execute("ggc", "check", body)
    assert answer["verdict"] == verdict
    assert [each["code"] for each in answer["doubts"]] == ["partial_data"] * (verdict != "pass")


def test_the_rows_that_are_kept_are_whole_stretches_at_every_load():
    random = np.random.default_rng(0)
    gaps = day("swing", 40_000)
    arrivals, durations = np.cumsum(gaps), 0.6 + waits(gaps, 0.6)
    order = random.permutation(gaps.size)
    rows = np.sort(order[stretches.kept_rows(arrivals[order], durations[order])])
    assert rows.size == stretches.KEPT_ROWS
    assert np.count_nonzero(np.diff(rows) > 1) < 16
    slowest = np.argmax(durations.reshape(-1, 200).sum(axis=1))
    assert np.isin(200 * slowest + np.arange(200), rows).all()
    rates = 1 / gaps[rows].reshape(-1, 200).mean(axis=1)
    assert np.histogram(rates, [0, 0.6, 0.9, 1.2, 1.5, 9])[0].all()


def test_pieces_see_all_who_were_present():
    random = np.random.default_rng(0)
    arrivals, durations = random.uniform(0, 10_000, 10_000), random.exponential(30, 10_000)
    durations[np.argmin(arrivals)] = 9000

    def present_on_arrival(rows):
        came, left = arrivals[rows], arrivals[rows] + durations[rows]
        return np.searchsorted(np.sort(came), came) - np.searchsorted(np.sort(left), came)

    found = stretches.in_pieces(arrivals, durations, present_on_arrival)
    assert np.array_equal(found, present_on_arrival(np.arange(arrivals.size)))
