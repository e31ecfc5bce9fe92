"""How a calibration that matches groups fits in with the other steps of its chain."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from steelyard.arrays import Mask
from steelyard.problems import Address, Fix, Problem, Refusal
from steelyard.project.steps import Calibrate, Term
from steelyard.steps.protocol import Context


def reference_rows(context: Context) -> Mask:
    """Return the rows of reference surveys. They belong to no group, and keep their weights for a later step."""
    rows = np.zeros(len(context.incoming), np.bool_)
    for name in set(context.references).intersection(context.survey.samples):
        rows |= context.survey.rows_of(name)
    return rows


def terms_to_keep(spec: Calibrate, context: Context) -> list[Term]:
    """Return terms at sample level that hold the latest calibration's totals, if the matching is to keep them."""
    earlier = [step.calibration.spec for step in context.earlier if step.calibration]
    earlier = [one for one in earlier if not one.match_groups]
    if not (spec.match_groups and spec.match_groups.keep_targets and earlier):
        return []
    kept = []
    for term in earlier[-1].terms:
        if term.level == "sample" and earlier[-1].reference is None:
            continue  # the sample's own estimates only prepared the weights
        by = tuple(name for name in dict.fromkeys((*earlier[-1].within, *term.by)) if name not in spec.within)
        kept.append(Term(by=by, numeric=term.numeric, per=term.per, level="sample"))
        if term.unit == "mean":
            kept.append(Term(by=by, per=term.per, level="sample"))
    return [term for term in kept if term.columns or term.per]


def with_terms(spec: Calibrate, added: Sequence[Term]) -> Calibrate:
    """Return the step with those of the terms that it does not have yet."""
    terms = list(spec.terms)
    for term in added:
        if not any((set(own.by), own.numeric, own.per) == (set(term.by), term.numeric, term.per) for own in terms):
            terms.append(term)
    return spec.model_copy(update={"terms": tuple(terms)})


@contextmanager
def fixes_add_terms(stated: Calibrate, full: Calibrate, context: Context) -> Iterator[None]:
    """Make a fix that edits a term which only `full` has write that term into the project first."""
    where: Address = (*context.where, "terms")
    added = [(*where, position) for position in range(len(stated.terms), len(full.terms))]

    def mended(fix: Fix) -> Fix:
        if not any(address[:4] in added for address, _ in fix.edits):
            return fix
        return replace(fix, edits=((where, [term.model_dump() for term in full.terms]), *fix.edits))

    def restated(problem: Problem) -> Problem:
        place = context.where if problem.where[:4] in added else problem.where
        return replace(problem, where=place, fixes=tuple(map(mended, problem.fixes)))

    if not added:
        yield
        return
    try:
        yield
    except Refusal as refused:
        raise Refusal(*map(restated, refused.problems)) from None
    finally:
        context.problems[:] = map(restated, context.problems)


@contextmanager
def no_targets_if_refused(context: Context) -> Iterator[None]:
    """Until the groups are matched, their margins hold each group's own figures, which must not pass for targets."""
    try:
        yield
    except Refusal:
        for margin in context.findings.margins:
            if margin.where[:2] == context.where and margin.source == "sample":
                margin.given, margin.goal = np.full((2, len(margin.labels)), np.nan)
                margin.source, margin.origin = None, ""
        raise
