"""The split of a Gini coefficient and totals corrected for misclassification, in words, tables and charts."""

from dataclasses import replace

import numpy as np

from steelyard.diagnostics.intervals import flag_fields, flags_explained, marked, remark_fields
from steelyard.estimation.gini_split import GROUP_PARTS, WHOLE_PARTS
from steelyard.estimation.misclassification import ERRORS
from steelyard.estimation.table import Estimated
from steelyard.exhibits import Chart, Field, Grid, Section, dots, figures, texts
from steelyard.project.release_rules import ReleaseRules
from steelyard.words import number


def _is_companion(one: Estimated) -> bool:
    return bool(one.spec.subgroups or one.spec.misclassification) and not one.spec.small_area


def without_companions(final: Estimated) -> Estimated:
    return replace(final, beside=tuple(one for one in final.beside if not _is_companion(one)))


def with_companions(section: Section, final: Estimated, confidence: float, rules: ReleaseRules) -> Section:
    """Return an estimate's section with its split or its corrected totals added."""
    own = [one for one in final.beside if _is_companion(one)]
    if not own:
        return section
    if final.spec.subgroups:
        text, exhibits = _split(final, own[0], confidence)
    else:
        text, exhibits = _corrected(final, own[0], own[1], confidence)
    flags = [sentence for sentence in flags_explained(tuple(own), rules) if sentence not in section.text]
    text = " ".join(filter(None, (section.text, text, *flags)))
    return replace(section, text=text, exhibits=(*section.exhibits, *exhibits))


def _figures(found: Estimated, title: str, confidence: float) -> list[Field]:
    return [
        figures(title, found.estimate),
        figures("SE", found.se),
        figures(f"{100 * confidence:g}% low", found.ci_low),
        figures(f"{100 * confidence:g}% high", found.ci_high),
        *remark_fields(found.remark),
        *flag_fields(found.flag),
        figures("n", found.n, "count"),
    ]


def _split(final: Estimated, found: Estimated, confidence: float) -> tuple[str, list[Chart | Grid]]:
    spec, groups = final.spec, " × ".join(final.spec.subgroups)
    parts, _, names = zip(*(category.partition(": ") for category in found.category), strict=True)
    if len(spec.subgroups) > 1:
        names = tuple(name.replace("*", " · ") for name in names)
    first = found.rows(slice(found.domain.count(found.domain[0])))
    place = f" ({found.shown(found.domain[0])})" if spec.by else ""
    within, between, overlap = map(number, first.estimate[: len(WHOLE_PARTS)])
    text = (
        f"Of the Gini coefficient{place}, {within} lies within the groups of {groups}, {between} between their means "
        f"and {overlap} in their overlap (Ogwang's decomposition). A group's elasticity is the percentage by which the "
        f"coefficient changes if {spec.variable} rises by 1% throughout that group."
    )
    if first.is_withheld[0]:
        text = f"The split of the Gini coefficient{place} is withheld."
    chosen = slice(len(WHOLE_PARTS) + GROUP_PARTS.index("Elasticity"), len(first.domain), len(GROUP_PARTS))
    shown = found.rows(chosen)
    labels, intervals = marked(list(names[chosen]), {"": shown}), {"": (shown.ci_low, shown.ci_high)}
    chart = dots(
        f"Whose rise adds to inequality{place}", "Elasticity", labels, {"": shown.estimate}, intervals, None, 0
    )
    fields = [texts(" × ".join(spec.by), [found.shown(label) for label in found.domain])] if spec.by else []
    fields += [texts(groups, [name or "All" for name in names]), texts("Part", parts)]
    return text, [chart, Grid(f"{spec.heading}, by subgroup", (*fields, *_figures(found, "Estimate", confidence)))]


def _corrected(
    final: Estimated, found: Estimated, errors: Estimated, confidence: float
) -> tuple[str, list[Chart | Grid]]:
    spec, settings = final.spec, final.spec.misclassification
    assert settings
    source = "were typed in, and are taken as exact"
    if settings.audit:
        source = f"come from the audit in {settings.audit}, whose own error is in the standard errors"
    apart = f" in each category of {settings.within}" if settings.within else ""
    text = (
        f"The corrected totals allow for units recorded in the wrong class of {spec.by[0]} (van Delden, Scholtus and "
        f"Burger). The chances of that{apart} {source}. Within a true class they must not depend on {spec.variable}. "
        "Bias is the recorded total less the corrected one. The bootstrap figures show what misclassifying the "
        "recorded classes once more would do; do not add that SD to a standard error."
    )
    if found.is_withheld.any():
        text += " Each of these figures draws on every class, so all are withheld if one is."
    levels = found.rows(slice(len(found.domain) - found.differences))
    recorded = dict(zip(final.domain, final.estimate, strict=True))
    before = np.array([recorded.get(label, 0.0) for label in levels.domain])
    values, labels = {"Recorded": before, "Corrected": levels.estimate}, marked(levels.domain, {"": levels})
    chart = dots("Recorded and corrected", spec.heading, labels, values, {"Corrected": (levels.ci_low, levels.ci_high)})
    corrected = (texts(spec.by[0], found.domain), *_figures(found, "Corrected", confidence))
    columns = map(figures, ERRORS, errors.estimate.reshape(-1, len(ERRORS)).T)
    wrong = (texts(spec.by[0], levels.domain), figures("Recorded", before), *columns, *flag_fields(levels.flag))
    return text, [
        chart,
        Grid(f"{spec.heading}, corrected for misclassification", corrected),
        Grid(f"{spec.heading}, error from misclassification", wrong),
    ]
