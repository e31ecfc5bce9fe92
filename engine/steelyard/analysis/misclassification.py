"""Putting corrected totals, and the errors of the recorded ones, beside each total that asks for them."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from steelyard.analysis.companions import Companion, Figures
from steelyard.analysis.records import Analysis
from steelyard.arrays import Floats
from steelyard.estimation.certainty import Remark
from steelyard.estimation.class_chances import class_chances
from steelyard.estimation.misclassification import ERRORS, CorrectedTotals
from steelyard.estimation.release import Evidence, Flag, judge
from steelyard.estimation.statistics import Domains
from steelyard.estimation.table import FIGURES, Estimated
from steelyard.estimation.withholding import erased
from steelyard.problems import Address, Problem, collected, located, note, refusal, setting, warning
from steelyard.progress import Progress
from steelyard.project.misclassification import Misclassification
from steelyard.project.model import Estimate
from steelyard.tables.labels import match
from steelyard.weighting.chain import Weighting
from steelyard.words import counted, listed, quoted


def with_corrected_totals(analysis: Analysis, weighting: Weighting, progress: Progress) -> tuple[Estimated, ...]:
    found = []
    for one in analysis.estimates:
        beside = one.beside
        if settings := one.spec.misclassification:
            with collected(analysis.problems), located("estimates", one.position, "misclassification"):
                beside += _corrected(one, settings, analysis, weighting, progress)
        found.append(replace(one, beside=beside))
    return tuple(found)


def _check(spec: Estimate, where: Address) -> None:
    if "misclassification" not in spec.traits.settings or spec.counts or len(spec.by) != 1:
        message = f"Only the total of a number, for each class of one variable, can be corrected. {spec.title} is none."
    elif any(one.column in spec.by for one in spec.where):
        message = f"{spec.subject} has a condition on {spec.by[0]}, but the correction needs the totals of all classes."
    elif spec.imputation or spec.fill_blanks:
        message = f"{spec.subject} cannot be both imputed and corrected for misclassification. Make it two estimates."
    else:
        return
    raise refusal("unused-setting", message, fixes=[setting("Do without the correction", where, None)])


def _contrasts(spec: Estimate, classes: list[str]) -> tuple[Floats, list[str]]:
    """Return a row and a label for each class, and then for each difference from `versus`."""
    own = np.eye(len(classes))
    if spec.versus is None:
        return own, classes
    base = classes.index(match([spec.versus], classes)[spec.versus])
    labels = [f"{name} − {classes[base]}" for name in classes if name != classes[base]]
    return np.vstack([own, np.delete(own, base, axis=0) - own[base]]), [*classes, *labels]


def _left_out(spec: Estimate, audit: str, weighting: Weighting, where: Address) -> Iterator[Problem]:
    """Say how many audited rows have no part in the chances."""
    table = weighting.survey.table
    is_audited, has_weight = ~table[audit].categories.blank, weighting.final != 0
    reasons = {
        "for having no final weight, as nonrespondents have none": ~has_weight,
        f"for having a blank in {spec.by[0]}": has_weight & table[spec.by[0]].categories.blank,
    }
    parts = [f"{count:,} {reason}" for reason, rows in reasons.items() if (count := int((is_audited & rows).sum()))]
    if parts:
        message = (
            f"The audit in {quoted(audit)} has {counted(int(is_audited.sum()), 'row')}. The correction of "
            f"{quoted(spec.title)} leaves out {', and '.join(parts)}. To use the whole audit, type its matrix."
        )
        yield note("audit-left-out", message, where)


def _corrected(
    one: Estimated, settings: Misclassification, analysis: Analysis, weighting: Weighting, progress: Progress
) -> tuple[Estimated, Estimated]:
    spec, where = one.spec, ("estimates", one.position, "misclassification")
    _check(spec, where)
    columns = tuple(filter(None, (settings.audit, settings.weight, settings.within)))
    rows = Companion(one, columns, analysis, weighting, progress)
    weights, design = rows.weights, weighting.survey.design
    chances = class_chances(settings, rows.table, rows.table[spec.by[0]], weights, rows.used, where, analysis.problems)
    if settings.audit:
        analysis.problems.extend(_left_out(spec, settings.audit, weighting, where))
    classes, count = chances.classes, len(chances.classes)
    domains = Domains(np.where(rows.used, chances.recorded, count), classes)
    contrasts, labels = _contrasts(spec, classes)
    totals = CorrectedTotals(domains, weights, rows.y, chances.groups, chances.source, contrasts)
    # A finite population correction takes the share f out of the variance, but the classes stay wrong in a census.
    added = totals.classification_variance(design.fractions * design.weights * np.abs(weights))
    sides, (counts, effective) = contrasts != 0, rows.sizes(domains)
    own = rows.corrections.of_domains(domains, weights, False)
    inflation = np.where(sides, own.inflation, 0.0).max(axis=1)
    freedom = np.where(sides, np.where(counts > 0, own.freedom, rows.corrections.most_freedom), np.inf).min(axis=1)
    lacking = {name: remark for name, remark in zip(one.domain, one.remark, strict=True) if remark.lacks_error}
    remarks = [lacking.get(label, Remark.NONE) for label in labels]
    figures = Figures(totals, labels, [""] * len(labels), sides @ counts, inflation, freedom, remarks)
    found = rows.estimated(figures, f"{spec.title}, corrected for misclassification", added)
    if (rows.y >= 0).all() and (negative := np.flatnonzero(found.estimate[:count] < 0)).size:
        message = (
            f"Corrected for misclassification, {spec.heading} is negative in "
            f"{listed(quoted(classes[position]) for position in negative)}. Less is recorded there than the errors of "
            "the other classes should bring. Check the chances, or merge small classes."
        )
        analysis.problems.append(warning("negative-total", message, where))
    evidence = Evidence(
        kind="other",
        estimate=found.estimate[:count],
        se=found.se[:count],
        base=counts,
        effective_base=effective,
        freedom=own.counted_freedom,
        cases=None,
        is_exact=np.zeros(count, dtype=bool),
    )
    flags = [Flag(flag) for flag in judge(analysis.project.release, evidence)]
    is_weak = np.array(flags) == Flag.WITHHELD
    if one.is_withheld.any() or Flag.WITHHELD in flags:  # each figure mixes all classes, so the rest would reveal it
        flags = [Flag.WITHHELD] * count
    of_rows = [max(flags[side] for side in np.flatnonzero(row)) for row in sides]
    protects = [flag == Flag.WITHHELD and not is_weak[row].any() for flag, row in zip(of_rows, sides, strict=True)]
    used = chances.used(totals.chances)
    found = replace(found, flag=of_rows, protects=protects, chances=used, differences=len(labels) - count)
    return erased(found), erased(_errors(found, spec, totals, counts))


def _errors(corrected: Estimated, spec: Estimate, totals: CorrectedTotals, counts: Floats) -> Estimated:
    classes = totals.domains.labels
    of_row = np.repeat(np.arange(len(classes)), len(ERRORS))
    figures = {name: np.full(len(of_row), np.nan) for name in FIGURES} | {"estimate": totals.errors().ravel()}
    return Estimated(
        position=corrected.position,
        spec=corrected.spec.model_copy(update={"name": f"{spec.title}, error from misclassification"}),
        domain=[classes[position] for position in of_row],
        category=list(ERRORS) * len(classes),
        n=counts[of_row],
        remark=[Remark.NONE] * len(of_row),
        flag=[corrected.flag[position] for position in of_row],
        **figures,  # type: ignore[arg-type]
    )
