"""Every statistic that an estimate can ask for, and all that the rest of the program may ask about it."""

from dataclasses import dataclass
from typing import Literal

Statistic = Literal["mean", "total", "proportion", "ratio", "quantile", "gini"]
Setting = Literal[
    "fill_blanks", "denominator", "probability", "decompose", "imputation", "counts", "subgroups", "misclassification"
]


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What a statistic declares. Nothing has a default, so nothing can be forgotten."""

    title: str
    """Its name in the window."""
    is_total: bool
    """It grows with the sum of the weights, so it needs weights that count the population, and every row."""
    is_share: bool
    """It gives each category of the variable its share, shown as a percentage. Otherwise the variable is a number."""
    is_inequality: bool
    """It measures inequality from 0 to 1, so the domains' figures do not combine into the overall one."""
    has_area_model: bool
    """A small-area model can steady it."""
    settings: tuple[Setting, ...]
    """Which of an estimate's optional settings it takes. A run refuses the others."""


STATISTICS: dict[Statistic, Traits] = {
    "mean": Traits(
        title="Mean",
        is_total=False,
        is_share=False,
        is_inequality=False,
        has_area_model=True,
        settings=("fill_blanks", "decompose", "imputation"),
    ),
    "total": Traits(
        title="Total",
        is_total=True,
        is_share=False,
        is_inequality=False,
        has_area_model=True,
        settings=("fill_blanks", "imputation", "counts", "misclassification"),
    ),
    "proportion": Traits(
        title="Proportion",
        is_total=False,
        is_share=True,
        is_inequality=False,
        has_area_model=True,
        settings=("fill_blanks",),
    ),
    "ratio": Traits(
        title="Ratio",
        is_total=False,
        is_share=False,
        is_inequality=False,
        has_area_model=True,
        settings=("denominator", "decompose"),
    ),
    "quantile": Traits(
        title="Quantile",
        is_total=False,
        is_share=False,
        is_inequality=False,
        has_area_model=False,
        settings=("probability",),
    ),
    "gini": Traits(
        title="Gini coefficient",
        is_total=False,
        is_share=False,
        is_inequality=True,
        has_area_model=True,
        settings=("subgroups",),
    ),
}


def statistics_taking(setting: Setting) -> list[Statistic]:
    return [name for name, traits in STATISTICS.items() if setting in traits.settings]
