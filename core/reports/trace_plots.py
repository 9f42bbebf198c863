"""The figure of a sampler's or a solver's traces."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from .plots import panels, plain


def trace_plot(traces: Mapping[str, Array], burn_in: int = 0) -> bytes:
    """One panel a named trace, with the first `burn_in` iterations shaded."""
    names = list(traces)
    columns = 2 if len(names) == 4 else 3

    def draw(axes: Any, index: int) -> None:
        trace = np.asarray(traces[names[index]], float)
        if burn_in:
            axes.axvspan(0, min(burn_in, len(trace)), color="#e9edf1", linewidth=0)
        axes.plot(np.arange(1, len(trace) + 1), trace, color="#3b75c4", linewidth=1)
        if len(trace) and 0 < 30 * trace.min() < trace.max():
            axes.set_yscale("log")
        else:
            axes.ticklabel_format(axis="y", useOffset=False)
        axes.set_title(plain(textwrap.fill(names[index], 30, max_lines=2)), fontsize="medium")
        axes.locator_params(axis="x", integer=True)
        if index >= len(names) - columns:
            axes.set_xlabel("Iteration")

    return panels(len(names), draw, columns, height=2.3)
