"""Which intervals were used, and why a figure has none, in words for the window and the report."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from steelyard.arrays import Mask
from steelyard.estimation.certainty import Remark, at_an_end
from steelyard.estimation.release import Flag
from steelyard.estimation.release_wording import flag_meanings
from steelyard.estimation.table import Estimated
from steelyard.exhibits import Field, texts
from steelyard.project.model import Estimate, Project, Variance
from steelyard.project.release_rules import ReleaseRules
from steelyard.words import counted, listed

_MEANINGS = {
    Remark.EXACT: "the targets, the design or the domain's definition fix the figure, so it has no sampling error",
    Remark.ONE_CLUSTER: "there is no standard error, because one sampled unit cannot show how much others differ",
    Remark.ABSORBED: "there is no standard error, because the targets fix the weight of every cluster",
    Remark.NO_VARIATION: "there is no standard error, because the sample does not vary, though the population may",
    Remark.CERTAIN: "there is no standard error, because only units taken with certainty show the domain",
    Remark.MODEL_BASED: "the figure and its interval rest on a model, and the error is the root mean squared error",
    Remark.TIES: "so many rows share the value that the interval holds no other, which does not make it exact",
}
_AT_AN_END = "None or all"
_AT_AN_END_MEANING = (
    f"“{_AT_AN_END}”: none or all of the sample has the category, so the standard error comes out as 0. The figure is "
    "not certain: go by its interval."
)


def _without_skewness(estimates: Sequence[Estimate]) -> str:
    """Return a sentence to append, if some of these estimates' intervals are not corrected for skewness."""
    kinds = []
    if any(one.misclassification for one in estimates):
        kinds.append("totals corrected for misclassification")
    if any(one.subgroups for one in estimates):
        kinds.append("the parts of a Gini coefficient")
    return f" No allowance for skewness is made for {' or for '.join(kinds)}." if kinds else ""


def interval_sentence(variance: Variance, estimates: Sequence[Estimate] = ()) -> str:
    """Say which kind of interval stands beside the estimates."""
    opening = f"The {100 * variance.confidence:g}% intervals are"
    if variance.intervals == "classic":
        return f"{opening} the classic ones, which can be too narrow in small samples and with few clusters."
    if not variance.uses_replicates:
        return f"{opening} corrected for small samples, few clusters and skewed values.{_without_skewness(estimates)}"
    return f"{opening} corrected for few clusters and unequal weights, through their degrees of freedom."


def interval_methods(project: Project, freedom: int) -> str:
    """Describe the intervals for a publication. `freedom` is that of the whole design, or of its replicates."""
    variance, estimates = project.variance, project.estimates
    opening = f"The {100 * variance.confidence:g}% confidence intervals used Student's t with"
    scale = ", on the logit scale for proportions" if any(one.traits.is_share for one in estimates) else ""
    if variance.intervals == "classic":
        return f"{opening} {counted(freedom, 'degree')} of freedom, or fewer for a figure from fewer units{scale}."
    text = (
        f"{opening} each figure's effective degrees of freedom, from the spread of its weight over the sampled units "
        f"(the design has {counted(freedom, 'degree')} of freedom){scale}."
    )
    if variance.uses_replicates:
        return text
    if variance.method == "two-phase":
        text += " They rested on linearised variances."
    text += " Their variances were corrected for leverage"
    skewed = [one.traits for one in estimates if not (one.traits.is_share or "probability" in one.traits.settings)]
    if names := dict.fromkeys(f"{one.title if one.is_inequality else one.title.lower()}s" for one in skewed):
        text += f", and the intervals of {listed(names)} for skewness"
    return f"{text}; the standard errors shown are uncorrected.{_without_skewness(estimates)}"


def remarks_explained(estimates: Iterable[Estimated]) -> list[str]:
    """Return a sentence for each remark that these estimates have."""
    estimates = list(estimates)
    present = {remark for one in estimates for remark in one.remark}
    found = [f"“{remark.capitalize()}”: {meaning}." for remark, meaning in _MEANINGS.items() if remark in present]
    return [*found, _AT_AN_END_MEANING] if any(is_at_an_end(one).any() for one in estimates) else found


def is_at_an_end(found: Estimated) -> Mask:
    """Which figures are sampled shares of 0 or 1, whose standard error of 0 says nothing of their precision."""
    is_level = np.arange(len(found.domain)) < len(found.domain) - found.differences
    is_plain = np.array([remark == Remark.NONE for remark in found.remark], dtype=np.bool_)
    return np.asarray(found.spec.traits.is_share & is_level & is_plain & at_an_end(found.estimate) & (found.se < 1e-9))


def remarks_of(found: Estimated) -> list[Field]:
    """As `remark_fields`, with a remark on shares of 0 or 1 too."""
    pairs = zip(found.remark, is_at_an_end(found), strict=True)
    words = [_AT_AN_END if is_end else remark.capitalize() for remark, is_end in pairs]
    return [texts("Remark", words)] if any(words) else []


def remark_fields(remarks: list[Remark]) -> list[Field]:
    """Return a table's column of remarks, unless it would be empty."""
    return [texts("Remark", [remark.capitalize() for remark in remarks])] if any(remarks) else []


def flags_explained(estimates: Iterable[Estimated], rules: ReleaseRules) -> list[str]:
    """Return a sentence for each flag of the release rules that these estimates have."""
    meanings = flag_meanings(rules, {flag for one in estimates for flag in one.flag})
    return [text if flag == Flag.WITHHELD else f"“{str(flag).capitalize()}”: {text}" for flag, text in meanings.items()]


def flag_fields(flags: list[Flag]) -> list[Field]:
    """Return a table's column of flags, unless it would be empty."""
    return [texts("Flag", [str(flag).capitalize() for flag in flags])] if any(flags) else []


def marked(labels: list[str], series: Mapping[str, Estimated]) -> list[str]:
    """Add remarks and flags to a chart's row labels, since a missing dot or line has several possible causes."""
    found = list(labels)
    for row in np.flatnonzero(np.any([list(map(bool, one.remark)) for one in series.values()], axis=0)).tolist():
        notes = []
        for remark in _MEANINGS:
            names = [name for name, one in series.items() if one.remark[row] == remark]
            note = f"no SE, {remark}" if remark.lacks_error else str(remark)
            if names:
                notes.append(note if len(names) == len(series) else f"{listed(names)}: {note}")
        found[row] += f" ({'; '.join(notes)})"
    for row, flags in enumerate(zip(*(one.flag for one in series.values()), strict=True)):
        if (worst := max(flags)) == Flag.WITHHELD and min(flags) != worst:
            names = [name for name, flag in zip(series, flags, strict=True) if flag == worst]
            found[row] += f" ({listed(names)}: {worst!s})"
        elif worst:
            found[row] += f" ({worst!s})"
    return found
