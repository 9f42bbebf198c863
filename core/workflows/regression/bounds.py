"""The bounds and the transform that a user asks for, checked against the samples."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ...errors import InputError
from ...methods.gllim.additions.transforms import Transform
from .samples import RegressionSamples


def known_bounds(
    samples: RegressionSamples, bounds: Mapping[str, tuple[float, float]], transform: str
) -> dict[int, tuple[float, float]]:
    """`bounds` by the index of their parameter."""
    known = {}
    for name, (low, high) in bounds.items():
        if name not in samples.names:
            names = ", ".join(samples.names)
            raise InputError(f"There is no parameter '{name}' to bound. Choose from: {names}.")
        if not low < high:
            raise InputError(f"The bounds of '{name}' leave no room. Give its least value first.")
        index = samples.names.index(name)
        values = samples.targets[:, index]
        # Values that were stored in single precision may pass a bound by their rounding.
        if not np.allclose(values, values.clip(low, high), rtol=1e-6, atol=0):
            raise InputError(
                f"'{name}' runs from {values.min():g} to {values.max():g} in '{samples.source}', "
                f"past its bounds of {low:g} to {high:g}. Check the units, or widen the bounds."
            )
        known[index] = float(low), float(high)
    for index, (name, values) in enumerate(zip(samples.names, samples.targets.T)):
        if transform != "auto" and not Transform.within(values, known.get(index)).allows(transform):
            needed = "both bounds" if transform == "logit" else "a lower bound"
            raise InputError(
                f"The {transform} transform needs {needed} of '{name}', which its values do not "
                "suggest. Give the bounds, or leave the transform automatic."
            )
    return known
