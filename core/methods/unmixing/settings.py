"""The options of least-squares unmixing."""

from __future__ import annotations

from dataclasses import dataclass

from ...options import require_choice

LINEAR, BILINEAR = ("fcls", "ncls", "ncls_rescaled"), ("nascimento", "gbm", "ppnmm")
MAX_BILINEAR_ENDMEMBERS = 20  # A pixel then has 210 unknowns, as many as it has bands.


@dataclass(frozen=True)
class UnmixingSettings:
    """`method` is one of `LINEAR` or `BILINEAR`. The `residual` costs time, so is optional."""

    method: str = "fcls"
    residual: bool = True

    def __post_init__(self) -> None:
        require_choice(self.method, LINEAR + BILINEAR, "unmixing method")
