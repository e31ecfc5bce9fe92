"""The split of a Gini coefficient and totals corrected for misclassification, in words, tables and charts."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats
from steelyard.diagnostics.intervals import flags_explained, marked, remark_fields
from steelyard.estimation.gini_split import GROUP_PARTS, WHOLE_PARTS
from steelyard.estimation.misclassification import ERRORS
from steelyard.estimation.table import Estimated
from steelyard.exhibits import Chart, Field, Grid, Section, dots, figures, texts
from steelyard.project.model import Estimate, Project
from steelyard.project.release_rules import ReleaseRules
from steelyard.project.small_area import AREA_MODELS
from steelyard.words import counted, listed, number, quoted

_PROTECTS = "Withheld to protect another"
_PROTECTS_MEANING = f"“{_PROTECTS}”: the figure meets the release rules, but a withheld one would follow from it."


def _is_companion(one: Estimated) -> bool:
    return bool(one.spec.subgroups or one.spec.misclassification) and not one.spec.small_area


def without_companions(final: Estimated) -> Estimated:
    return replace(final, beside=tuple(one for one in final.beside if not _is_companion(one)))


def with_companions(section: Section, final: Estimated, confidence: float, rules: ReleaseRules) -> Section:
    """Return an estimate's section with its split added, or with its corrected totals in the lead."""
    own = [one for one in final.beside if _is_companion(one)]
    if not own:
        return section
    if final.spec.subgroups:
        text, added = _split(final, own[0], confidence)
        sentences, exhibits = [section.text, text], [*section.exhibits, *added]
    else:
        text, added = _corrected(final, own[0], confidence)
        sentences = [text, section.text]
        exhibits = [*added, *section.exhibits, _errors(final, own[0], own[1]), _chances(final, own[0])]
    sentences += [sentence for sentence in flags_explained(tuple(own), rules) if sentence not in section.text]
    if any(own[0].protects):
        sentences.append(_PROTECTS_MEANING)
    return replace(section, text=" ".join(filter(None, sentences)), exhibits=tuple(exhibits))


def _flag_fields(found: Estimated) -> list[Field]:
    pairs = zip(found.flag, found.protects, strict=True)
    words = [_PROTECTS if protects else str(flag).capitalize() for flag, protects in pairs]
    return [texts("Flag", words)] if any(words) else []


def _figures(found: Estimated, title: str, confidence: float) -> list[Field]:
    return [
        figures(title, found.estimate),
        figures("SE", found.se),
        figures(f"{100 * confidence:g}% low", found.ci_low),
        figures(f"{100 * confidence:g}% high", found.ci_high),
        *remark_fields(found.remark),
        *_flag_fields(found),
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
    in_full = Grid(f"{spec.heading}, each part with its interval", (*fields, *_figures(found, "Estimate", confidence)))
    return text, [chart, _by_group(final, found, parts, names), in_full]


def _by_group(final: Estimated, found: Estimated, parts: Sequence[str], names: Sequence[str]) -> Grid:
    """Return the split with a row for each group. In `found` a group's figures follow each other."""
    spec = final.spec
    starts = np.flatnonzero([part == GROUP_PARTS[0] for part in parts])
    fields = [texts(" × ".join(spec.by), [found.shown(found.domain[row]) for row in starts])] if spec.by else []
    fields.append(texts(" × ".join(spec.subgroups), [names[row] for row in starts.tolist()]))
    fields += [figures(part, found.estimate[starts + offset]) for offset, part in enumerate(GROUP_PARTS)]
    fields.append(figures("SE of elasticity", found.se[starts + GROUP_PARTS.index("Elasticity")]))
    fields += [texts(flags.title, [str(flags.values[row]) for row in starts.tolist()]) for flags in _flag_fields(found)]
    return Grid(f"{spec.heading}, by subgroup", (*fields, figures("n", found.n[starts], "count")))


def _corrected(final: Estimated, found: Estimated, confidence: float) -> tuple[str, list[Chart | Grid]]:
    spec, settings = final.spec, final.spec.misclassification
    assert settings and found.chances
    source = "were typed in, and are taken as exact"
    if settings.audit and found.chances.audited is not None:
        size = counted(int(found.chances.audited.sum()), spec.noun)
        source = f"come from the audit of {size} in {quoted(settings.audit)}, whose own error is in the standard errors"
    apart = f" in each category of {settings.within}" if settings.within else ""
    text = (
        f"The corrected totals are the ones to publish. They allow for units recorded in the wrong class of "
        f"{spec.by[0]} (van Delden, Scholtus and Burger). "
        f"The chances of that{apart} {source}. Within a true class they must not depend on {spec.variable}. "
        "Bias is the recorded total less the corrected one. The bootstrap figures show what misclassifying the "
        "recorded classes once more would do; do not add that SD to a standard error."
    )
    if found.is_withheld.any():
        text += " Each of these figures draws on every class, so all are withheld if one is."
    levels, before = _levels(final, found)
    values, labels = {"Corrected": levels.estimate, "Recorded": before}, marked(levels.domain, {"": levels})
    chart = dots("Corrected and recorded", spec.heading, labels, values, {"Corrected": (levels.ci_low, levels.ci_high)})
    corrected = (texts(spec.by[0], found.domain), *_figures(found, "Corrected", confidence))
    return text, [chart, Grid(f"{spec.heading}, corrected for misclassification", corrected)]


def _levels(final: Estimated, found: Estimated) -> tuple[Estimated, Floats]:
    """Return the corrected totals without their differences, and the recorded totals of the same classes."""
    levels = found.rows(slice(len(found.domain) - found.differences))
    recorded = dict(zip(final.domain, final.estimate, strict=True))
    return levels, np.array([recorded.get(label, 0.0) for label in levels.domain])


def _errors(final: Estimated, found: Estimated, errors: Estimated) -> Grid:
    levels, before = _levels(final, found)
    columns = map(figures, ERRORS, errors.estimate.reshape(-1, len(ERRORS)).T)
    fields = (texts(final.spec.by[0], levels.domain), figures("Recorded", before), *columns, *_flag_fields(levels))
    return Grid(f"{final.spec.heading}, error from misclassification", fields)


def _chances(final: Estimated, found: Estimated) -> Grid:
    settings, used = final.spec.misclassification, found.chances
    assert settings and used
    classes = found.domain[: used.matrices.shape[-1]]
    fields = [texts(settings.within, [group for group in used.groups for _ in classes])] if settings.within else []
    fields.append(texts("True class", classes * len(used.groups)))
    columns = zip(classes, used.matrices.reshape(-1, len(classes)).T, strict=True)
    fields += [figures(f"Recorded as {name}", chances, "percent") for name, chances in columns]
    if used.audited is not None:
        fields.append(figures("Audited", used.audited.ravel(), "count"))
    return Grid(f"{final.spec.heading}, chances used in the correction", tuple(fields))


def correction_sentences(estimates: Iterable[Estimate]) -> Iterator[str]:
    """Describe each correction for misclassification, for a publication."""
    for spec in estimates:
        if (settings := spec.misclassification) and spec.by:
            source = "estimated from an audit, whose error the standard errors include"
            if not settings.audit:
                source = "that were taken as known"
            yield (
                f"Totals of {spec.variable} were corrected for misclassification in {spec.by[0]} (van Delden, Scholtus "
                f"and Burger 2016), with error rates {source}."
            )


def model_sentences(estimates: Iterable[Estimate]) -> Iterator[str]:
    """Describe each small-area model, for a publication."""
    for spec in estimates:
        if settings := spec.small_area:
            covariates = listed((term.name for term in settings.terms), 30)
            errors = "an analytic approximation"
            if spec.area_model != "area" or spec.traits.is_inequality:
                errors = f"a parametric bootstrap (seed {settings.seed})"
            yield (
                f"Figures of {spec.variable} by {listed(spec.by)} were also estimated with a small-area model "
                f"({AREA_MODELS[spec.area_model].title}) {f'on {covariates}' if covariates else 'without covariates'}"
                f"{', and benchmarked to the overall figure' if settings.benchmark else ''}. Their mean squared errors "
                f"came from {errors}, and their intervals are model-based."
            )


def release_exceptions(project: Project) -> Iterator[str]:
    """Say where the release rules treat these figures differently, for a publication."""
    if any(spec.subgroups for spec in project.estimates):
        yield (
            "The parts of a Gini coefficient were not judged by their own coefficients of variation: they took the "
            "flag of the whole, and a subgroup was also judged by its base. Where only one subgroup would have been "
            "withheld, the smallest other one was too."
        )
    if any(spec.misclassification for spec in project.estimates):
        yield "Where one class's recorded or corrected total was withheld, so were all the corrected totals."
