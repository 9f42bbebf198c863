"""Runs the chain for as long as it needs to settle."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....runtime.progress import Progress
from ....stats.convergence import Verdict, assess
from ..paper.chain import JointChain, run_chain
from ..paper.parameters import JointParameters
from ..settings import DOUBLINGS, DRIFT_TOLERANCE, JointSettings


@dataclass(frozen=True)
class ChainHistory:
    """`traces` have a value for each of the `iterations`, of which the first are `burn_in`."""

    traces: dict[str, Array]
    iterations: int
    burn_in: int

    @property
    def verdict(self) -> Verdict:
        return assess(self.traces, self.burn_in, DRIFT_TOLERANCE)


def run_until_settled(
    chain: JointChain,
    smoothing: tuple[float, float],
    settings: JointSettings,
    progress: Progress,
    workers: int | None,
) -> tuple[JointParameters, ChainHistory]:
    """Posterior means. Unless its length is set, a chain that still drifts is doubled.

    Clusters can rest for long and then regroup. All draws so far then become burn-in, so that
    the means and the verdict come from new ones alone.
    """
    length, burn_in = settings.chain_length, settings.burn_in
    doublings = DOUBLINGS if settings.iterations is None and not settings.paper else 0
    first, later = progress.part(0, 0.8), progress.part(0.8, 1)
    parameters, traces = run_chain(
        chain, smoothing, length, burn_in, first, workers, settings.guided
    )
    history = ChainHistory(traces, length, burn_in)
    for done in range(doublings):
        if history.verdict.settled:
            break
        length, share = history.iterations, later.part(done / doublings, (done + 1) / doublings)
        parameters, more = run_chain(chain, smoothing, length, 0, share, workers)
        traces = {name: np.append(trace, more[name]) for name, trace in traces.items()}
        history = ChainHistory(traces, 2 * length, length)
    return parameters, history
