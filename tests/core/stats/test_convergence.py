import numpy as np
import pytest
from scipy.signal import lfilter

from hyperbayes.core.stats.convergence import assess, effective_size

NOISE = np.random.default_rng(0).normal(size=20_000)


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.9])
def test_effective_size_of_an_autoregression(memory):
    expected = len(NOISE) * (1 - memory) / (1 + memory)
    assert effective_size(lfilter([1], [1, -memory], NOISE)) == pytest.approx(expected, rel=0.2)


def test_a_drifting_trace_is_named():
    verdict = assess({"steady": NOISE[:200], "rising": NOISE[:200] + np.linspace(0, 5, 200)})
    assert [check.settled for check in verdict.checks] == [True, False]
    assert "has not settled. Still drifting: rising." in verdict.sentence()


def test_burn_in_is_left_out():
    trace = NOISE[:200] + 50 * np.exp(-np.arange(200) / 10)
    assert not assess({"x": trace}).settled
    assert assess({"x": trace}, burn_in=100).settled


def test_a_drift_too_small_to_matter_counts_as_settled():
    assert assess({"creeping": np.linspace(100, 100.1, 50), "constant": np.zeros(50)}).settled


@pytest.mark.parametrize("trace", [np.ones(3), np.full(50, np.nan), np.array([])])
def test_short_or_broken_traces_have_not_settled(trace):
    assert not assess({"x": trace}).settled


def test_a_trace_that_fades_is_measured_against_its_floor():
    fading = {"x": np.geomspace(1e-4, 1e-6, 50)}
    assert not assess(fading).settled
    assert assess(fading, floor=1.0).settled
