"""Categories with a target but no respondent, or with respondents but no target."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from steelyard.arrays import Mask, divide
from steelyard.problems import APPEND, Fix, Problem, note, setting
from steelyard.project.data import Blanks, Recode
from steelyard.tables.derive import BLANK_LABEL
from steelyard.tables.table import joined
from steelyard.targets.blanks import blank_fixes
from steelyard.targets.margin import Stranger
from steelyard.targets.terms import CodedTerm, Shared
from steelyard.words import counted, listed, number, percent, quoted

_MOST_SHOWN = 4
_MOST_PAIRED = 3


def check_coverage(term: CodedTerm, shared: Shared) -> None:
    """Apply the term's rules to `margin.goal`, and report what no rule covers."""
    margin = term.margin
    if margin.source is None:
        return
    dropped = np.isin(margin.labels, margin.term.drop)
    empty, untargeted = margin.rows == 0, np.isnan(margin.goal)
    own_blanks = untargeted & ~empty & _blank_categories(term, shared) & term.is_count
    wanting = ~dropped & empty & ~untargeted & (margin.goal != 0)
    lacking = ~dropped & ~empty & untargeted & ~own_blanks
    found = list(islice(_faults(term, shared, wanting, lacking), _MOST_SHOWN))
    if found:
        shared.problems.extend(found)
        return
    count = len(shared.groups)
    blank = term.aligned.blank if term.is_count else 0.0
    spare = term.sums(margin.goal * (dropped & empty), count)
    margin.goal[empty] = 0.0
    if term.is_count and (spare.any() or blank or own_blanks.any()):
        sums = term.sums(margin.goal, count)
        whole = (sums + spare) * (1 + blank / max((sums + spare).sum(), 1e-300))
        shares = divide(margin.start, term.sums(margin.start, count)[term.groups]) * own_blanks
        margin.goal *= (divide(whole, sums) * (1 - term.sums(shares, count)))[term.groups]
        margin.goal[own_blanks] = (shares * whole[term.groups])[own_blanks]
    margin.goal[dropped & ~empty] = np.nan
    shared.problems.extend(_notes(term, dropped & empty, dropped & ~empty, own_blanks, blank))


def _blank_categories(term: CodedTerm, shared: Shared) -> Mask:
    """The cells that the rule "their own category" made."""
    marks = set()
    original = shared.survey.original
    for variable in shared.survey.variables:
        if isinstance(variable, Blanks) and variable.rule == "category" and variable.name in term.by:
            hidden = original[variable.name].categories.hidden if variable.name in original else ()
            marks |= {(term.by.index(variable.name), label) for label in (BLANK_LABEL, *hidden)}
    return np.array([not marks.isdisjoint(enumerate(key)) for key in term.keys], dtype=np.bool_)


def _faults(term: CodedTerm, shared: Shared, wanting: Mask, lacking: Mask) -> Iterator[Problem]:
    margin, table = term.margin, shared.survey.table
    if term.is_count and (negative := np.flatnonzero(margin.goal < 0)).size:
        message = f"{term.subject(negative[0])} has a negative target in {margin.origin}. Correct it."
        yield Problem("invalid-target", message, margin.where)
    if term.aligned.blank and not any(table[name].blank_rule for name in term.by):
        message = f"{joined(term.by)} is blank for {number(term.aligned.blank, 7)} in {margin.origin}. Choose a rule."
        fixes = [fix for name in term.by for fix in blank_fixes(table[name], False, True)]
        yield Problem("blank-in-targets", message, margin.where, tuple(fixes if len(term.by) == 1 else ()))
    for variable, name in enumerate(term.by):
        labels = np.array([key[variable] if len(key) > variable else "" for key in term.keys])
        wanted = set(labels[wanting])
        if strangers := [s for s in margin.unmatched if s.variable == name and s.suggestions and s.label in wanted]:
            yield _unmatched(term, strangers)
            explained = np.isin(labels, [label for one in strangers for label in (one.label, *one.suggestions)])
            wanting, lacking = wanting & ~explained, lacking & ~explained
    if margin.source == "typed" and lacking.sum() > 1:
        named = listed(quoted(margin.labels[i]) for i in np.flatnonzero(lacking))
        yield Problem("incomplete", f"Type the targets of {margin.name} {named}.", margin.where, subject=margin.name)
        lacking = np.zeros_like(lacking)
    for position in np.flatnonzero(lacking).tolist():
        yield _without_target(term, shared, position, int(lacking.sum()))
    for position in np.flatnonzero(wanting)[:1].tolist():
        yield _without_respondent(term, shared, position, int(wanting.sum()))


def _unmatched(term: CodedTerm, strangers: list[Stranger]) -> Problem:
    name, first = strangers[0].variable, strangers[0]
    options = [{first.label: ours} for ours in first.suggestions]
    if len(strangers) > 1:
        likeliest = {one.label: one.suggestions[0] for one in strangers[:_MOST_PAIRED]}
        options = [likeliest] * (len(set(likeliest.values())) == len(likeliest))
    ours = dict.fromkeys(label for one in strangers for label in one.suggestions)
    message = (
        f"{name} {listed(quoted(one.label) for one in strangers)} {'is' if len(strangers) == 1 else 'are'} in "
        f"{term.margin.origin} but not in the sample, which has {listed(map(quoted, ours))} without a target. "
        "Say which is which, or correct the file."
    )
    fixes = tuple(
        setting(
            listed((f"{quoted(a)} is {quoted(b)}" for a, b in pairs.items()), _MOST_PAIRED),
            ("variables", APPEND),
            Recode(name=name, categories=pairs),
        )
        for pairs in options
    )
    return Problem("unmatched-category", message, term.margin.where, fixes, subject=first.label)


def drop_fix(term: CodedTerm, position: int, label: str) -> Fix:
    margin = term.margin
    record = f"The target of {term.subject(position)} was dropped."
    return setting(label, (*margin.where, "drop"), (*margin.term.drop, margin.labels[position]), record)


def _likewise(count: int) -> str:
    return f" (one of {count:,} such categories)" if count > 1 else ""


def _without_target(term: CodedTerm, shared: Shared, position: int, count: int) -> Problem:
    margin = term.margin
    message = (
        f"{term.subject(position)} has {counted(int(margin.rows[position]), 'respondent')} but no target in "
        f"{margin.origin}{_likewise(count)}. Give it one, merge it with another category, or leave it free."
    )
    merges = term.mergeable(len(shared.within)).with_neighbours(position)
    fixes = (*merges, drop_fix(term, position, "Leave it without a target"))
    code = "incomplete" if margin.source == "typed" else "category-without-target"
    return Problem(code, message, margin.where, fixes, subject=margin.labels[position])


def _without_respondent(term: CodedTerm, shared: Shared, position: int, count: int) -> Problem:
    margin = term.margin
    target = number(margin.given[position], 6) + "%" * (margin.unit == "percent")
    message = (
        f"{term.subject(position)} has a target of {target} but no respondent{_likewise(count)}. "
        "Merge it with another category, or drop it."
    )
    categories = term.mergeable(len(shared.within))
    groups = categories.suggest() if count > 1 else []
    merges = [categories.fix(*groups)] if groups else categories.with_neighbours(position)
    fixes = (*merges, drop_fix(term, position, "Drop the category"))
    return Problem("empty-category", message, margin.where, fixes, subject=margin.labels[position])


def _notes(term: CodedTerm, spread: Mask, free: Mask, own_blanks: Mask, blank: float) -> Iterator[Problem]:
    margin = term.margin

    def named(chosen: Mask) -> str:
        return f"{margin.name} {listed(quoted(margin.labels[i]) for i in np.flatnonzero(chosen))}"

    if spread.any():
        outcome = "its count is spread over the other categories" if term.is_count else "its total is not used"
        yield note("dropped-category", f"{named(spread)} has no respondent and was dropped; {outcome}.", margin.where)
    if free.any():
        yield note("free-category", f"{named(free)} is left without a target.", margin.where)
    if own_blanks.any():
        share = percent(margin.start[own_blanks].sum() / margin.start.sum())
        message = f"{named(own_blanks)} keeps its share of the sample, {share}; the other targets shrink to make room."
        yield note("blank-keeps-share", message, margin.where)
    if blank:
        message = (
            f"{margin.name} is blank for {number(blank, 7)} in {margin.origin}; they are spread over the categories."
        )
        yield note("blank-spread", message, margin.where)
