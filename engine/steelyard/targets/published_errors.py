"""Setting the standard errors that were published with targets beside the targets' categories."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, Ints, divide
from steelyard.problems import Problem, note, refusal, setting, warning
from steelyard.tables.labels import match
from steelyard.tables.table import joined
from steelyard.targets.merging import merged_labels
from steelyard.targets.terms import CodedTerm, Shared
from steelyard.words import listed, number, quoted

_LARGEST_SURVEY = 1_000_000


def stated_errors(term: CodedTerm, shared: Shared) -> Floats:
    """Return each category's standard error in the unit of `margin.given`, or 0 if it has no target from outside."""
    margin, where = term.margin, (*term.margin.where, "standard_errors")
    if not margin.term.standard_errors:
        return np.zeros(len(margin.labels))
    removal = [setting("Remove the standard errors", where, None)]
    if margin.source == "sample":
        message = (
            f"The targets of {margin.term.name} come from {margin.origin}, whose sampling error is carried already."
        )
        raise refusal("unused-setting", f"{message} Remove their standard errors.", margin.where, removal)
    errors, are_fractions = _by_category(term, shared), _are_fractions(term, shared)
    per_typed = 100 if are_fractions and margin.source == "typed" else 1
    if per_typed > 1:
        errors = per_typed * errors
    elif are_fractions:
        message = (
            f"The shares of {margin.term.name} are fractions in {margin.origin}, but are shown in percent, and so "
            "their standard errors were read as percentage points."
        )
        shared.problems.append(note("errors-in-percent", message, margin.where))
    is_targeted = ~np.isnan(margin.given) & ~np.isnan(margin.goal) & (margin.rows > 0)
    if (lacking := np.flatnonzero(is_targeted & np.isnan(errors))).size:
        named = term.named(lacking)
        message = f"Type the standard errors of {named} too. A target that is exact takes 0."
        raise refusal("incomplete", message, margin.where, removal)
    if term.is_count and (large := np.flatnonzero(is_targeted & (errors > margin.given))).size:
        error, target = (number(values[large[0]] / per_typed, 6) for values in (errors, margin.given))
        message = (
            f"The standard error of {term.subject(large[0])}, {error}, is larger than its "
            f"target of {target}. Give both in the same unit, or merge the category."
        )
        raise refusal("invalid-standard-error", message, margin.where)
    errors = np.where(is_targeted, errors, 0.0)
    shared.problems.extend(_implausibly_small(term, errors, shared))
    return errors


def _implausibly_small(term: CodedTerm, errors: Floats, shared: Shared) -> list[Problem]:
    """Warn if the standard errors imply a survey, of n = p(1 − p)/se², that is larger than any is likely to be."""
    margin, in_percent = term.margin, term.margin.unit == "percent"
    if not (term.is_count and errors.any() and (in_percent or term.is_complete)):
        return []
    given = np.nan_to_num(margin.given)
    wholes = np.full(len(given), 100.0) if in_percent else term.sums(given, 0)[term.groups]
    implied = float(np.median(divide(given * (wholes - given), errors**2)[errors > 0]))
    size = shared.population.spec.size if in_percent else float(wholes.max())
    if implied <= min(_LARGEST_SURVEY, size or _LARGEST_SURVEY):
        return []
    rounded = float(f"{implied:.2g}")
    unit = "percentage points beside percentages" if in_percent else "counts beside counts"
    message = (
        f"The standard errors of {margin.term.name} are as small as those of a survey of about {number(rounded)} "
        f"respondents. Check that they are in the targets' unit: {unit}."
    )
    larger = {label: round(100 * error, 10) for label, error in margin.term.standard_errors.items()}
    fixes = [setting("Multiply them by 100", (*margin.where, "standard_errors"), larger)]
    are_fractions = in_percent and bool((100 * errors <= given).all())
    return [warning("standard-errors-too-small", message, margin.where, fixes if are_fractions else [])]


def _by_category(term: CodedTerm, shared: Shared) -> Floats:
    """Return the figures as typed, or NaN. Those of merged categories are added as independent errors."""
    margin = term.margin
    stated, merged = margin.term.standard_errors, merged_labels(margin.term.merge)
    members = defaultdict(list)
    for label in (label for label in map(joined, term.aligned.values) if label in merged):
        members[merged[label]].append(label)
    in_any_group = {label: _without_group(label, shared) for label in (*margin.labels, *merged)}
    spelled = match(list(stated), list(dict.fromkeys([*in_any_group, *in_any_group.values()])))
    spelled |= {label: label for label in stated if label in in_any_group or label in in_any_group.values()}
    if strangers := [label for label in stated if label not in spelled]:
        kept = {label: error for label, error in stated.items() if label in spelled}
        message = (
            f"{margin.term.name} has a standard error for {listed(map(quoted, strangers))}, but no such category. "
            "Spell it as in the sample, or remove it."
        )
        fix = setting("Remove it", (*margin.where, "standard_errors"), kept)
        raise refusal("unmatched-standard-error", message, margin.where, [fix])
    figures = {spelled[label]: error for label, error in stated.items()}
    found = {label: figures.get(label, figures.get(own, np.nan)) for label, own in in_any_group.items()}
    for label in margin.labels:
        if np.isnan(found[label]) and members[label] and margin.unit != "mean":
            found[label] = float(np.linalg.norm([found.get(member, np.nan) for member in members[label]]))
    return np.array([found[label] for label in margin.labels])


def _without_group(label: str, shared: Shared) -> str:
    depth = len(shared.within)
    return "*".join(label.split("*")[depth:])


def _are_fractions(term: CodedTerm, shared: Shared) -> bool:
    """Whether shares were given as fractions of 1, which `margin.given` has as percentages."""
    groups, depth = set(shared.groups), len(shared.within)
    stated = sum(value for key, value in term.aligned.values.items() if key[:depth] in groups)
    return term.margin.unit == "percent" and bool(np.nansum(term.margin.given) > 50 * stated)


def total_per_unit(term: CodedTerm, weights: Floats) -> Floats:
    """Return how far each category's total moves when its stated figure moves by 1. `weights` are the cells'."""
    margin = term.margin
    counts = replace(term.block, values=None).totals(weights if term.shares is None else weights * term.shares)
    if margin.unit == "mean":
        return np.abs(counts)
    ratios = np.nan_to_num(divide(margin.goal, margin.given, 1.0), nan=1.0)
    wholes = term.sums(counts, 0)[term.groups]
    if margin.is_ratio:
        return ratios * wholes / 100
    if margin.unit == "percent" and term.is_complete:  # ignored blanks follow the shares by themselves
        return ratios * divide(wholes, term.sums(margin.goal, 0)[term.groups])
    return ratios


def published_figures(term: CodedTerm, shared: Shared) -> Ints:
    """Return a code for the published figure behind each target. Groups with the same targets share their figures."""
    depth, given = len(shared.within), np.nan_to_num(term.margin.given).tolist()
    own = [key[depth:] for key in term.keys]
    if len(set(zip(own, given, strict=True))) > len(set(own)):
        return np.arange(len(own))
    codes = {key: code for code, key in enumerate(dict.fromkeys(own))}
    return np.array([codes[key] for key in own], dtype=np.intp)
