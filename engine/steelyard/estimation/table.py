"""Estimates, a row for each domain and category."""

from dataclasses import dataclass, replace

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.estimation.certainty import Remark
from steelyard.project.model import Estimate

COLUMNS = (
    *("name", "domain", "category", "estimate", "se", "ci_low", "ci_high", "cv", "deff", "n"),
    *("variance_sampling", "variance_nonresponse", "variance_corrected", "df", "remark"),
)
"""The columns of estimates.csv."""
_TEXTS = ("name", "domain", "category", "remark")
STORED = tuple(name for name in COLUMNS if name not in ("name", "cv"))


@dataclass(frozen=True, eq=False)
class Estimated:
    """The result of one of the project's estimates. A figure that does not apply is NaN."""

    position: int
    spec: Estimate
    domain: list[str]
    category: list[str]
    estimate: Floats
    se: Floats
    ci_low: Floats
    ci_high: Floats
    deff: Floats
    n: Floats
    variance_sampling: Floats
    variance_nonresponse: Floats
    variance_corrected: Floats
    """The variance behind the interval."""
    df: Floats
    remark: list[Remark]
    differences: int = 0
    """How many of the last rows are differences between domains."""
    beside: tuple["Estimated", ...] = ()
    """Its decomposition and its imputed counterpart, where they were asked for."""

    def rows(self, chosen: slice) -> "Estimated":
        return replace(self, differences=0, **{name: getattr(self, name)[chosen] for name in STORED})

    @property
    def name(self) -> list[str]:
        return [self.spec.title] * len(self.domain)

    @property
    def cv(self) -> Floats:
        return divide(self.se, np.abs(self.estimate), np.nan)


def flattened(estimates: tuple[Estimated, ...]) -> tuple[Estimated, ...]:
    return tuple(one for own in estimates for one in (own, *own.beside))


def as_columns(estimates: tuple[Estimated, ...]) -> dict[str, list[str] | Floats]:
    estimates = flattened(estimates)
    return {
        name: [str(text) for one in estimates for text in getattr(one, name)]
        if name in _TEXTS
        else np.concatenate([[], *(getattr(one, name) for one in estimates)])
        for name in COLUMNS
    }
