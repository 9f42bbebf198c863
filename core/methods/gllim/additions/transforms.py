"""Scales on which a skewed or bounded parameter is nearer to normal, and the way back."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ....arrays import Array
from ..settings import LOGIT_MARGIN, NEAR_BOUND, SMALL_SHARE
from .stacking import NORMAL_QUANTILE

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


@dataclass(frozen=True)
class Transform:
    """One parameter's `kind` of scale ("none", "sqrt", "log" or "logit"), within its bounds.

    Roots and logs are of the distance from `low`. A `margin` beyond the bounds keeps values on them
    finite. Above `top`, the greatest training value, the log goes on as a straight line, so that
    an odd spectrum cannot give an astronomical value.
    """

    kind: str = "none"
    low: float = -np.inf
    high: float = np.inf
    margin: float = 0.0
    top: float = 0.0

    @classmethod
    def within(cls, values: Array, bounds: tuple[float, float] | None) -> Transform:
        """No change of scale. Without `bounds`, they are guessed from the training `values`."""
        if bounds is None and values.min() >= 0:
            near = (high for high in (1.0, 100.0) if NEAR_BOUND * high <= values.max() <= high)
            bounds = 0.0, next(near, np.inf)
        return cls("none", *(bounds or ()))

    @property
    def description(self) -> str:
        """For the log and the report."""
        scale = {"none": "its own", "sqrt": "a square root"}.get(self.kind, f"a {self.kind}")
        sides = zip(("least", "most"), (self.low, self.high))
        bounds = [f"at {side} {bound:g}" for side, bound in sides if np.isfinite(bound)]
        return ", ".join([f"modelled on {scale} scale", *bounds])

    def allows(self, kind: str) -> bool:
        needed = {"none": [], "logit": [self.low, self.high]}.get(kind, [self.low])
        return bool(np.isfinite(needed).all())

    def as_kind(self, kind: str, values: Array) -> Transform:
        """Fitted to the training `values`. It stays as it is where the bounds do not allow it."""
        if kind == "none" or not self.allows(kind) or not np.ptp(values):
            return self
        above = values[values > self.low] - self.low
        margin = {
            "sqrt": 0.0,
            "log": float(np.quantile(above, SMALL_SHARE)) / 2,
            "logit": LOGIT_MARGIN * (self.high - self.low),
        }[kind]
        return replace(self, kind=kind, margin=margin, top=float(values.max()))

    def forward(self, values: Array) -> Array:
        if self.kind == "none":
            return values
        values = values.clip(self.low, self.high)
        above = values - self.low + self.margin
        if self.kind == "sqrt":
            return np.sqrt(above)
        if self.kind == "logit":
            return np.log(above / (self.high - values + self.margin))
        ratio = above / (self.top - self.low + self.margin)
        return np.where(ratio < 1, np.log(ratio), ratio - 1)

    def inverse(self, scaled: Array) -> Array:
        """Always within the bounds."""
        start = self.low - self.margin
        if self.kind == "sqrt":
            scaled = start + np.maximum(scaled, 0) ** 2
        elif self.kind == "logit":
            scaled = start + (self.high + self.margin - start) * expit(scaled)
        elif self.kind == "log":
            ratio = np.exp(np.minimum(scaled, 0)) + np.maximum(scaled, 0)
            scaled = start + (self.top - start) * ratio
        return scaled.clip(self.low, self.high)

    def summary(self, mean: Array, sd: Array) -> tuple[Array, Array, Array, Array]:
        """Mean, deviation and 95 % limits in the parameter's units, from a normal on this scale."""
        lower, upper = (self.inverse(mean + sign * NORMAL_QUANTILE * sd) for sign in (-1, 1))
        centre = self.inverse(mean)
        if self.kind == "none":
            return centre, sd, lower, upper
        shift, square = np.zeros((2, *mean.shape))
        for node, weight in zip(_NODES, _WEIGHTS / _WEIGHTS.sum()):
            gap = self.inverse(mean + node * sd) - centre
            shift += weight * gap
            square += weight * gap**2
        deviation = np.sqrt(np.maximum(square - shift**2, 0))
        return (centre + shift).clip(self.low, self.high), deviation, lower, upper


def transformed(transforms: tuple[Transform, ...], targets: Array) -> Array:
    """`targets` (rows, T), each on its scale. Without `transforms`, as they are."""
    columns = [transform.forward(column) for transform, column in zip(transforms, targets.T)]
    return np.column_stack(columns) if transforms else targets


def summaries(transforms: tuple[Transform, ...], mean: Array, sd: Array) -> tuple[Array, ...]:
    """`Transform.summary` for `mean` and `sd` (rows, T)."""
    if not transforms:
        return Transform().summary(mean, sd)
    each = map(Transform.summary, transforms, mean.T, sd.T)
    return tuple(np.column_stack(columns) for columns in zip(*each))
