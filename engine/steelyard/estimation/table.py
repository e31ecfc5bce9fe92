"""Estimates, a row for each domain and category."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, divide
from steelyard.estimation.certainty import Remark
from steelyard.estimation.release import Flag
from steelyard.project.model import Estimate

COLUMNS = (
    *("name", "domain", "category", "estimate", "se", "ci_low", "ci_high", "cv", "deff", "n"),
    *("variance_sampling", "variance_nonresponse", "variance_corrected", "df", "remark", "flag"),
)
"""The columns of estimates.csv."""
_TEXTS = ("name", "domain", "category", "remark", "flag")
STORED = tuple(name for name in COLUMNS if name not in ("name", "cv"))
FIGURES = tuple(name for name in STORED if name not in (*_TEXTS, "n"))
"""What goes when a figure is withheld."""
_BY_ROW = (*STORED, "protects")


@dataclass(frozen=True, eq=False)
class ChancesUsed:
    """What totals were corrected with."""

    groups: list[str]
    matrices: Floats
    """Groups × true classes × recorded classes."""
    audited: Ints | None
    """The audited rows in each group and true class, unless the chances were typed."""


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
    """Its overall figure, its decomposition and its imputed and modelled counterparts, where they were asked for."""
    is_overall: bool = False
    """It stands beside an estimate, for all of that one's domains together."""
    is_modelled: bool = False
    """It stands beside an estimate, with the figures of that one's small-area model."""
    parts: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """For the label of a crossed domain, or of a difference between two, its part for each variable."""
    flag: list[Flag] = field(default_factory=list, kw_only=True)
    """What the release rules say of each row."""
    protects: list[bool] = field(default_factory=list, kw_only=True)
    """Whether each row is withheld only because it would reveal another. Empty where that cannot happen."""
    chances: ChancesUsed | None = field(default=None, kw_only=True)
    """Set if it stands beside an estimate, with that one's totals corrected for misclassification."""

    def __post_init__(self) -> None:
        if not self.flag:
            object.__setattr__(self, "flag", [Flag.NONE] * len(self.domain))

    @property
    def is_withheld(self) -> Mask:
        return np.array([flag == Flag.WITHHELD for flag in self.flag], dtype=bool)

    @property
    def overall(self) -> "Estimated | None":
        return next((one for one in self.beside if one.is_overall), None)

    @property
    def corrected(self) -> "Estimated | None":
        return next((one for one in self.beside if one.chances), None)

    def renamed(self, name: str) -> "Estimated":
        return replace(self, spec=self.spec.model_copy(update={"name": name}))

    def shown(self, domain: str) -> str:
        """Return a domain's label for a reader."""
        return " · ".join(self.parts.get(domain, (domain,)))

    def rows(self, chosen: slice) -> "Estimated":
        return replace(self, differences=0, **{name: getattr(self, name)[chosen] for name in _BY_ROW})

    def with_rows(self, above: "Estimated", below: "Estimated") -> "Estimated":
        """Return it with the rows of these two in place of its own."""
        pairs = {name: (getattr(above, name), getattr(below, name)) for name in _BY_ROW}
        joined = {name: a + b if isinstance(a, list) else np.append(a, b) for name, (a, b) in pairs.items()}
        return replace(self, **joined)  # type: ignore[arg-type]

    @property
    def name(self) -> list[str]:
        return [self.spec.title] * len(self.domain)

    @property
    def cv(self) -> Floats:
        return divide(self.se, np.abs(self.estimate), np.nan)


def flattened(estimates: tuple[Estimated, ...]) -> tuple[Estimated, ...]:
    return tuple(one for own in estimates for one in (own, *flattened(own.beside)))


def corrected_first(estimates: Iterable[Estimated]) -> list[Estimated]:
    """Return the estimates for a list of results, with corrected totals ahead of the recorded ones."""
    listed = []
    for one in estimates:
        listed += [one.corrected, one.renamed(f"{one.spec.title}, as recorded")] if one.corrected else [one]
    return listed


def as_columns(estimates: tuple[Estimated, ...]) -> dict[str, list[str] | Floats]:
    estimates = flattened(estimates)
    return {
        name: [str(text) for one in estimates for text in getattr(one, name)]
        if name in _TEXTS
        else np.concatenate([[], *(getattr(one, name) for one in estimates)])
        for name in COLUMNS
    }
