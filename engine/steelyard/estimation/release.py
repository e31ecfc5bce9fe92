"""Judging figures by a project's release rules. Arrays in, flags out."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np
from scipy import special

from steelyard.arrays import Floats, Ints, Mask
from steelyard.problems import Problem, setting
from steelyard.project.release_rules import ReleaseRules

Kind = Literal["share", "count", "other"]

_UPPER = 0.975
"""The NCHS standards are defined on 95% intervals, whatever the project's confidence level."""
_FEWEST_DEGREES = 8
_ROUNDING = 1 + 1e-12


class Flag(IntEnum):
    """What the rules say of a figure, from the mildest to the most severe."""

    NONE = 0
    COMPLEMENT = 1
    REVIEW = 2
    SMALL_BASE = 3
    CAUTION = 4
    WITHHELD = 5

    def __str__(self) -> str:
        """Its name in estimates.csv and in data frames."""
        return ("", "complement unreliable", "review", "small base", "caution", "withheld")[self]

    @property
    def mark(self) -> str:
        """What follows a figure in a table, or stands in its place. None is a letter, which would name a column."""
        return ("", "§", "‡", "*", "!", "†")[self]


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """Figures and what the rules ask about them. The arrays may have any shapes that broadcast together."""

    kind: Kind
    estimate: Floats
    """Shares run from 0 to 1."""
    se: Floats
    base: Floats
    """The rows of the figure's domain: for a share, those of its denominator."""
    effective_base: Floats
    """Kish's (Σw)² ÷ Σw² of those rows."""
    freedom: Floats
    """The clusters that hold those rows, minus their strata."""
    cases: Floats | None = None
    """For a count, the rows that it counts, if they are fewer than `base`."""
    is_exact: Mask | bool = False
    """The figure has no sampling error, so only the limits on the base apply."""


def judge(rules: ReleaseRules, figures: Evidence) -> Ints:
    """Return each figure's `Flag`. A figure that is missing anyway gets none."""
    flags = np.zeros(figures.estimate.shape, dtype=np.intp)
    if rules.standard != "none":
        with np.errstate(all="ignore"):
            found = _by_cv(rules, figures) if rules.standard == "cv" else _by_nchs(figures)
        flags = np.where(figures.is_exact, Flag.NONE, found)
    base = figures.base if rules.base == "unweighted" else figures.effective_base * _ROUNDING
    for limit, flag in ((rules.caution_base, Flag.SMALL_BASE), (rules.minimum_base, Flag.WITHHELD)):
        if limit is not None:
            flags = _at_least(flags, flag, base < limit)
    return np.where(np.isnan(figures.estimate), Flag.NONE, flags)


def _at_least(flags: Ints, flag: Flag, where: Mask) -> Ints:
    return np.where(where, np.maximum(flags, flag), flags)


def _by_cv(rules: ReleaseRules, figures: Evidence) -> Ints:
    """A figure of 0, or one without a standard error, has no CV and so cannot meet the limit."""
    cv = figures.se / np.abs(figures.estimate) / _ROUNDING
    return np.select([cv <= rules.caution_cv, cv <= rules.maximum_cv], [Flag.NONE, Flag.CAUTION], Flag.WITHHELD)


def _by_nchs(figures: Evidence) -> Ints:
    flags = {"share": _nchs_share, "count": _nchs_count, "other": _nchs_other}[figures.kind](figures)
    return _at_least(flags, Flag.REVIEW, figures.freedom < _FEWEST_DEGREES)


def _nchs_share(figures: Evidence) -> Ints:
    """The standard for proportions (Parker et al. 2017). The first test that applies decides."""
    p, is_end = figures.estimate, _is_end(figures.estimate)
    effective = np.where(is_end, figures.base, p * (1 - p) / figures.se**2)
    low, high = korn_graubard(p, effective, figures.base, figures.freedom)
    width = high - low
    tests = [
        (~(np.minimum(effective, figures.base) * _ROUNDING >= 30), Flag.WITHHELD),
        (width <= 0.05, Flag.NONE),
        (~(width < 0.30), Flag.WITHHELD),
        (width > 1.3 * p, Flag.WITHHELD),
        (width > 1.3 * (1 - p), Flag.COMPLEMENT),
    ]
    flags = np.select([applies for applies, _ in tests], [flag for _, flag in tests], Flag.NONE)
    return _at_least(flags, Flag.REVIEW, is_end)


def _nchs_count(figures: Evidence) -> Ints:
    """The standard for counts (Parker et al. 2023), with the interval x·exp(± t·SE ÷ x)."""
    cases = figures.base if figures.cases is None else figures.cases
    relative_width = 2 * np.sinh(special.stdtrit(figures.freedom, _UPPER) * figures.se / np.abs(figures.estimate))
    return np.where((cases >= 10) & (relative_width <= 1.6), Flag.NONE, Flag.WITHHELD)


def _nchs_other(figures: Evidence) -> Ints:
    """Neither standard covers means and the like. They need 30 rows and a CV of at most 30%."""
    is_sound = (figures.base >= 30) & (figures.se / np.abs(figures.estimate) <= 0.3 * _ROUNDING)
    return np.where(is_sound, Flag.NONE, Flag.WITHHELD)


def _is_end(shares: Floats) -> Mask:
    return np.asarray(np.minimum(np.abs(shares), np.abs(1 - shares)) < 1e-12)


def korn_graubard(shares: Floats, effective: Floats, rows: Floats, freedom: Floats) -> tuple[Floats, Floats]:
    """Return the 95% limits of Korn and Graubard (1998), as NCHS computes them.

    They are Clopper and Pearson's for a sample of m = effective·(t(rows − 1) ÷ t(freedom))², but at most `rows`, and
    exactly that at a share of 0 or 1.
    """
    is_end = _is_end(shares)
    shares = np.where(is_end, np.round(shares), shares)
    adjusted = effective * (special.stdtrit(rows - 1, _UPPER) / special.stdtrit(freedom, _UPPER)) ** 2
    size = np.where(is_end, rows, np.minimum(adjusted, rows))
    hits = size * shares
    low = np.where(shares == 0, 0.0, special.betaincinv(hits, size - hits + 1, 1 - _UPPER))
    high = np.where(shares == 1, 1.0, special.betaincinv(hits + 1, size - hits, _UPPER))
    return low, high


def rule_problems(rules: ReleaseRules) -> list[Problem]:
    """Return an error for each setting that would have no effect."""
    unused = {}
    if rules.standard != "cv":
        unused["caution_cv"] = unused["maximum_cv"] = 'It belongs to the standard "cv".'
    elif rules.caution_cv > rules.maximum_cv:
        message = "The CV above which a figure is flagged exceeds that above which it is withheld. Change one of them."
        return [Problem("invalid-setting", message, ("release", "caution_cv"))]
    if not rules.limits_base:
        unused["base"] = "There is no limit on the base."
    if rules.caution_base and rules.minimum_base and rules.caution_base <= rules.minimum_base:
        unused["caution_base"] = "A figure with so small a base is withheld."
    return [
        Problem(
            "unused-setting",
            f"release.{name} has no effect. {reason} Remove it, or change the release rules.",
            ("release", name),
            (setting("Remove it", ("release", name), None),),
        )
        for name, reason in unused.items()
        if getattr(rules, name) != ReleaseRules.model_fields[name].default
    ]
