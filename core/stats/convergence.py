"""Whether a chain, or an iteration, has settled: judged from scalar traces and said plainly."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array

MAX_R_HAT = 1.1  # The customary limit, after Gelman and Rubin.
_MIN_DRAWS = 8  # Four in each half, to have a variance.


@dataclass(frozen=True)
class TraceCheck:
    """One trace after burn-in. `drift` is the gap between its halves' means, as a share."""

    name: str
    mean: float
    r_hat: float
    effective_size: float
    drift: float
    settled: bool


@dataclass(frozen=True)
class Verdict:
    checks: tuple[TraceCheck, ...]

    @property
    def settled(self) -> bool:
        return all(check.settled for check in self.checks)

    def sentence(self, subject: str = "The chain", remedy: str = "Run more iterations.") -> str:
        """The verdict for a log or a report."""
        if self.settled:
            return f"{subject} has settled: no trace drifts enough to matter."
        moving = ", ".join(check.name for check in self.checks if not check.settled)
        return f"{subject} has not settled. Still drifting: {moving}. {remedy}"

    def table(self, drawn: bool = True) -> tuple[list[str], list[list[object]]]:
        """A header and rows for `Report.table`. Only `drawn` traces have an R-hat worth showing."""
        header = ["Split R-hat", "Effective draws"] if drawn else []
        return ["Trace", "Mean", *header, "Drift, %", "Settled"], [
            [
                check.name,
                check.mean,
                *([f"{check.r_hat:.2f}", f"{check.effective_size:.0f}"] if drawn else []),
                f"{100 * check.drift:.2f}",
                "yes" if check.settled else "no",
            ]
            for check in self.checks
        ]


def assess(
    traces: Mapping[str, Array], burn_in: int = 0, tolerance: float = 0.01, floor: float = 0.0
) -> Verdict:
    """Check named traces, one value an iteration, from `burn_in` on.

    A trace has settled when its halves agree: to within its own scatter (split R-hat), or to
    within the share `tolerance` of its size. A mean over many pixels scatters so little that
    R-hat alone would reject drifts too small to show on any map. A trace that may
    tend to zero needs a `floor`: the least size that its drift is measured against.
    """
    kept = {name: np.asarray(trace, float)[burn_in:] for name, trace in traces.items()}
    return Verdict(tuple(_check(name, trace, tolerance, floor) for name, trace in kept.items()))


def split_r_hat(trace: Array) -> float:
    """Gelman and Rubin's ratio between the two halves of a trace; near 1 where they agree."""
    halves = _halves(trace)
    length = halves.shape[1]
    within, between = halves.var(axis=1, ddof=1).mean(), halves.mean(axis=1).var(ddof=1)
    if within == 0:
        return 1.0 if between == 0 else math.inf
    return math.sqrt((length - 1) / length + between / within)


def effective_size(trace: Array) -> float:
    """How many independent draws a trace is worth (Geyer's initial monotone sequence)."""
    length = len(trace)
    if np.ptp(trace) == 0:
        return float(length)
    power = np.abs(np.fft.rfft(trace - trace.mean(), 2 * length)) ** 2
    covariances = np.fft.irfft(power)[: length - length % 2]
    pairs = covariances.reshape(-1, 2).sum(axis=1) / covariances[0]
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum() - 1
    return float(length / max(time, 1.0))


def _halves(trace: Array) -> Array:
    return trace[len(trace) % 2 :].reshape(2, -1)


def _check(name: str, trace: Array, tolerance: float, floor: float) -> TraceCheck:
    if len(trace) < _MIN_DRAWS or not np.isfinite(trace).all():
        mean = float(trace.mean()) if len(trace) else math.nan
        return TraceCheck(name, mean, math.nan, math.nan, math.nan, settled=False)
    first, second = _halves(trace).mean(axis=1)
    drift = float(abs(second - first) / max(np.abs(trace).mean(), floor, np.finfo(float).tiny))
    r_hat = split_r_hat(trace)
    settled = r_hat <= MAX_R_HAT or drift <= tolerance
    return TraceCheck(name, float(trace.mean()), r_hat, effective_size(trace), drift, settled)
