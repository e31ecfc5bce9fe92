"""Categories with a target but no respondent, or with respondents but no target."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from steelyard.arrays import Mask, divide
from steelyard.problems import APPEND, Fix, Problem, note, setting, warning
from steelyard.project.data import Blanks, MissingCodes, Recode
from steelyard.tables.derive import BLANK_LABEL, derive_frame, shaping
from steelyard.tables.missing import no_answer_labels
from steelyard.tables.table import joined
from steelyard.targets.adding_up import leave_out_fix
from steelyard.targets.blanks import WantsRule, blank_fixes, no_answer_fixes
from steelyard.targets.counting_as import counting_as
from steelyard.targets.gaps import SMALL_GAP
from steelyard.targets.layouts import lexicon
from steelyard.targets.margin import Stranger
from steelyard.targets.merging import without_group
from steelyard.targets.naming import name_groups
from steelyard.targets.remainder import remainder
from steelyard.targets.terms import CodedTerm, Shared
from steelyard.words import counted, listed, number, percent, quoted

_MOST_SHOWN = 4
_MOST_PAIRED = 3
_LARGE_SHARE = 0.05
_WHICH_INCLUDES_IT = "Say which category's target includes it, or let it keep its share of the sample."
OF_A_GROUP = ("unmatched-group", "group-without-targets")
"""The codes of problems that each term of a step would repeat."""


def check_coverage(term: CodedTerm, terms: Sequence[CodedTerm], shared: Shared) -> None:
    """Apply the term's rules to `margin.goal`, and report what no rule covers."""
    margin = term.margin
    if margin.source is None:
        return
    dropped = np.array([label in margin.term.drop for label in margin.labels], dtype=np.bool_)
    empty, untargeted = margin.rows == 0, np.isnan(margin.goal)
    own_blanks = untargeted & ~empty & _blank_categories(term, shared) & term.is_count
    wanting = ~dropped & empty & ~untargeted & (margin.goal != 0)
    lacking = ~dropped & ~empty & untargeted & ~own_blanks
    found = _bare_groups(term, shared, lacking) or list(
        islice(_faults(term, terms, shared, wanting, lacking), _MOST_SHOWN)
    )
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
    shared.problems.extend(_unconfirmed_merges(term, terms, shared))


def _bare_groups(term: CodedTerm, shared: Shared, lacking: Mask) -> list[Problem]:
    """One problem for the groups, such as countries, that the source has no figure for."""
    margin, count = term.margin, len(shared.groups)
    bare = (term.sums(1.0 * ~np.isnan(margin.given), count) == 0) & (term.sums(1.0 * lacking, count) > 0)
    if not shared.within or margin.source == "typed" or not bare.any():
        return []
    groups = [shared.groups[i] for i in np.flatnonzero(bare)]
    for variable, name in enumerate(shared.within):
        labels = {group[variable] for group in groups}
        if strangers := [s for s in margin.unmatched if s.variable == name and labels.intersection(s.suggestions)]:
            return [replace(_unmatched(term, strangers), code="unmatched-group")]
    message = (
        f"{name_groups(shared.within, groups)} has respondents but no targets "
        f"in {margin.origin}. If it has another name there, pair the two. Otherwise add its targets, or filter its "
        "rows out."
    )
    return [Problem("group-without-targets", message, margin.where)]


def _unconfirmed_merges(term: CodedTerm, terms: Sequence[CodedTerm], shared: Shared) -> Iterator[Problem]:
    """Merging in a category that has no target is right only if the others' figures include it."""
    margin = term.margin
    for position, members in term.merged_without_target.items():
        if np.isnan(margin.goal[position]) or (term.is_count and remainder(term, position, terms, shared).is_nothing):
            continue
        named = listed(quoted(without_group(member, term.group(position))) for member in members)
        message = (
            f"The target of {term.subject(position)} has no figure for {named}, and nothing confirms the sum. Unless "
            f"the other figures include {named}, the target is too small."
        )
        yield warning("merged-without-target", message, margin.where)


def _blank_categories(term: CodedTerm, shared: Shared) -> Mask:
    """The cells that the rule "their own category" made."""
    marks = set()
    declared = [one for one in shared.survey.variables if isinstance(one, MissingCodes)]
    for variable in shared.survey.variables:
        if isinstance(variable, Blanks) and variable.rule == "category" and variable.name in term.by:
            original = derive_frame(shared.survey.original, shaping([variable.name], declared))
            hidden = original[variable.name].categories.hidden if variable.name in original else ()
            marks |= {(term.by.index(variable.name), label) for label in (BLANK_LABEL, *hidden)}
    if not marks:
        return np.zeros(len(term.keys), dtype=np.bool_)
    return np.array([not marks.isdisjoint(enumerate(key)) for key in term.keys], dtype=np.bool_)


def _faults(
    term: CodedTerm, terms: Sequence[CodedTerm], shared: Shared, wanting: Mask, lacking: Mask
) -> Iterator[Problem]:
    margin, table = term.margin, shared.survey.table
    if term.is_count and (negative := np.flatnonzero(margin.goal < 0)).size:
        message = f"{term.subject(negative[0])} has a negative target in {margin.origin}. Correct it."
        yield Problem("invalid-target", message, margin.where)
    if term.aligned.blank and not any(table[name].blank_rule for name in term.by):
        name = joined(margin.term.by or term.by)
        message = f"{name} is blank for {number(term.aligned.blank, 7)} in {margin.origin}. Choose a rule."
        fixes = [fix for name in term.by for fix in blank_fixes(table[name], False, True)]
        yield Problem("blank-in-targets", message, margin.where, tuple(fixes if len(term.by) == 1 else ()))
    for variable, name in enumerate(term.by if margin.unmatched else ()):
        labels = np.array([key[variable] if len(key) > variable else "" for key in term.keys])
        wanted = set(labels[wanting])
        if strangers := [s for s in margin.unmatched if s.variable == name and s.suggestions and s.label in wanted]:
            yield _unmatched(term, strangers)
            explained = np.isin(labels, [label for one in strangers for label in (one.label, *one.suggestions)])
            wanting, lacking = wanting & ~explained, lacking & ~explained
    if not wanting.any() and (unanswered := _no_answers(term, terms, shared, lacking)).any():
        yield _wants_rule(term, terms, shared, unanswered)
        lacking = lacking & ~unanswered
    is_full = (term.is_count and remainder(term, i, terms, shared).is_nothing for i in np.flatnonzero(lacking).tolist())
    if margin.source == "typed" and lacking.sum() > 1 and not all(is_full):
        named = term.named(np.flatnonzero(lacking))
        yield Problem("incomplete", f"Type the targets of {named}.", margin.where, subject=margin.name)
        lacking = np.zeros_like(lacking)
    alike: dict[str, list[int]] = {}
    for position in np.flatnonzero(lacking).tolist():
        alike.setdefault(term.own_label(position), []).append(position)
    for label, positions in alike.items():
        is_repeated = bool(label) and len(positions) > 1 and not wanting.any()
        if is_repeated and (problem := _without_target_in_groups(term, terms, shared, positions)):
            yield problem
            continue
        for position in positions:
            yield _without_target(term, terms, shared, position, int(lacking.sum()), bool(wanting.any()))
    # Other counts that were typed would go on counting a category that is left out of this margin.
    may_shrink = not any(t is not term and (t.margin.source, t.margin.unit) == ("typed", "count") for t in terms)
    for position in np.flatnonzero(wanting)[:1].tolist():
        yield _without_respondent(term, shared, position, wanting, may_shrink)


def _no_answers(term: CodedTerm, terms: Sequence[CodedTerm], shared: Shared, lacking: Mask) -> Mask:
    """Return the categories such as "Refused" that the targets leave no room for and a rule for blanks can settle."""
    found = np.zeros_like(lacking)
    own = term.by[len(term.within) :]
    if not (lacking.any() and term.is_count and len(own) == 1 and term.margin.term.level == "population"):
        return found
    if any(isinstance(one, Blanks) and one.name == own[0] and one.rule != "ignore" for one in shared.survey.variables):
        return found
    table = shared.survey.table if term.table is None else term.table
    labels = set(no_answer_labels(table[own[0]]))
    labels -= {term.own_label(i) for i in np.flatnonzero(~np.isnan(term.margin.given)).tolist()}
    for position in np.flatnonzero(lacking).tolist():
        found[position] = term.own_label(position) in labels and remainder(term, position, terms, shared).is_nothing
    return found


def _wants_rule(term: CodedTerm, terms: Sequence[CodedTerm], shared: Shared, unanswered: Mask) -> WantsRule:
    """Ask about categories that stand for no answer as about blanks. A single one keeps its other repairs too."""
    margin, name, positions = term.margin, term.by[-1], np.flatnonzero(unanswered).tolist()
    labels = list(dict.fromkeys(map(term.own_label, positions)))
    by_household = margin.term.per or shared.population.design.household
    fixes = no_answer_fixes(shared.survey.table[name], labels, may_draw=not by_household)
    if len(positions) == 1:
        fixes += _ways_to_a_target(term, terms, shared, positions[0])[1]
    elif len(labels) == 1 and (in_groups := _without_target_in_groups(term, terms, shared, positions)):
        fixes += in_groups.fixes
    respondents = counted(int(margin.rows[unanswered].sum()), margin.row_noun)
    message = (
        f"{term.named(positions)} has {respondents} but no target in {margin.origin}. The others add up to the whole "
        "population, and this looks like no answer. Choose a rule; leaving them out of this margin is usual."
    )
    codes = shared.survey.table[name].categories.aliases
    cells = np.isin(term.block.codes, positions) & (shared.respondents > 0)
    return WantsRule(
        "incomplete" if margin.source == "typed" else "category-without-target",
        message,
        margin.where,
        tuple(fixes),
        subject=margin.labels[positions[0]],
        column=name,
        positions=np.flatnonzero(cells[shared.cells.codes]),
        marks=tuple(quoted(one) + (f" ({codes[one]})" if codes.get(one, one) != one else "") for one in labels),
    )


def _unmatched(term: CodedTerm, strangers: list[Stranger]) -> Problem:
    name, first = strangers[0].variable, strangers[0]
    options = [{first.label: ours} for ours in first.suggestions]
    if len(strangers) > 1:
        likeliest = {one.label: one.suggestions[0] for one in strangers[:_MOST_PAIRED]}
        options = [likeliest] if len(set(likeliest.values())) == len(likeliest) else []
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


def _without_target(
    term: CodedTerm, terms: Sequence[CodedTerm], shared: Shared, position: int, count: int, has_strangers: bool
) -> Problem:
    """Beside a target without respondents, the likely cause is another spelling, which no merge or drop mends."""
    margin = term.margin
    respondents, subject = counted(int(margin.rows[position]), margin.row_noun), margin.labels[position]
    found = f"{term.subject(position)} has {respondents} but no target in {margin.origin}{_likewise(count)}."
    code = "incomplete" if margin.source == "typed" else "category-without-target"
    if has_strangers:
        message = f"{found} If it has another name there, pair the two. Otherwise give it a target."
        return Problem(code, message, margin.where, subject=subject)
    advice, fixes = _ways_to_a_target(term, terms, shared, position)
    if margin.source == "typed" and not (term.is_count and remainder(term, position, terms, shared).is_nothing):
        merges = term.mergeable(len(shared.within)).with_neighbours(position)
        fixes += [replace(fix, label=f"{fix.label}, then type their joint target") for fix in merges]
    return Problem(code, f"{found} {advice}", margin.where, tuple(fixes), subject=subject)


def _without_target_in_groups(
    term: CodedTerm, terms: Sequence[CodedTerm], shared: Shared, positions: list[int]
) -> Problem | None:
    """One problem for a category that lacks a target in several groups, if the same repair suits them all."""
    margin, named = term.margin, term.named(positions)
    dropped = (*margin.term.drop, *(margin.labels[i] for i in positions))
    free = setting("Leave it without a target", (*margin.where, "drop"), dropped, f"{named} was left without a target.")
    rests = [remainder(term, i, terms, shared) for i in positions] if term.is_count else []
    if not rests:
        advice, fixes = "Give it one in each, or leave it free.", [free]
    elif all(rest.is_nothing for rest in rests):
        advice = f"In each, the others add up to the whole population. {_WHICH_INCLUDES_IT}"
        fixes = [*counting_as(term, positions), free]
    elif any(rest.is_nothing for rest in rests):
        return None
    elif all(rest.whole is None for rest in rests):
        advice = "Nothing says how many the others leave. Give it a target in each."
        fixes = [free] if all(rest.is_on_sample_scale for rest in rests) else []
    elif all(rest.whole is not None and rest.left > 0 and rest.takers == 1 for rest in rests):
        advice = f"The others leave {listed(rest.shown(rest.left) for rest in rests)} for it."
        record = f"{named} has no target, and takes what the others leave."
        fixes = [replace(free, label="Give it what the others leave", record=record)]
    else:
        return None
    respondents = counted(int(margin.rows[positions].sum()), margin.row_noun)
    message = f"{named} has {respondents} but no target in {margin.origin}. {advice}"
    return Problem("category-without-target", message, margin.where, tuple(fixes), subject=margin.labels[positions[0]])


def _ways_to_a_target(
    term: CodedTerm, terms: Sequence[CodedTerm], shared: Shared, position: int
) -> tuple[str, list[Fix]]:
    """The advice and the repairs that fit what the other targets add up to."""
    free = drop_fix(term, position, "Leave it without a target")
    if not term.is_count:
        return "Give it one, or leave it free.", [free]
    rest = remainder(term, position, terms, shared)
    others = f"The others add up to {rest.shown(rest.stated)}"
    if rest.is_nothing:
        return f"{others}, the whole population. {_WHICH_INCLUDES_IT}", [*counting_as(term, [position]), free]
    if rest.whole is None:
        advice = f"{others}, and nothing says how many that leaves. Give it a target, or type the population size."
        return advice, [free] if rest.is_on_sample_scale else []
    if rest.left < 0:
        advice = f"{others}, which is more than {rest.shown(rest.whole)} already. Check them, and give it a target."
        return advice, [free] if -rest.left <= SMALL_GAP * rest.whole else []
    left = rest.shown(rest.left)
    if rest.takers > 1:
        return f"{others}, so {left} is left for those without one. Give it a target, or leave it free.", [free]
    record = f"{term.subject(position)} has no target, and takes the {left} that the others leave."
    fix = replace(free, label=f"Give it the remaining {left}", record=record)
    return f"{others}, so {left} is left for {quoted(term.own_label(position))}.", [fix]


def _without_respondent(term: CodedTerm, shared: Shared, position: int, wanting: Mask, may_shrink: bool) -> Problem:
    from steelyard.targets.layouts.records import is_whole_share

    margin, count = term.margin, int(wanting.sum())
    target = number(margin.given[position], 6) + ("%" if margin.unit == "percent" else "")
    found = f"{term.subject(position)} has a target of {target} but no respondent{_likewise(count)}."
    whole = float(np.nansum(margin.given[term.groups == term.groups[position]]))
    share, subject = float(margin.given[position]) / (whole or 1.0), margin.labels[position]
    if term.is_count and (np.isnan(margin.given) & (margin.rows > 0) & ~np.isin(margin.labels, margin.term.drop)).any():
        message = f"{found} If the sample has another name for it, pair the two."
        return Problem("empty-category", message, margin.where, subject=subject)
    if term.is_count and (lexicon.is_sum(subject) or (abs(share - 0.5) < 0.005 and not is_whole_share(whole))):
        message = f"{found} It looks like a sum of the others. Remove it from {margin.origin}."
        removal = [setting("Remove the sum", (*margin.where, "targets", subject), None)]
        fixes = tuple(removal if subject in margin.term.targets else ())
        return Problem("empty-category", message, margin.where, fixes, subject=subject)
    categories = term.mergeable(len(shared.within))
    groups = categories.suggest() if count > 1 else []
    merges = [categories.fix(*groups)] if groups else categories.with_neighbours(position)
    spreading = f"Spread its {percent(share)} over the others" if term.is_count else "Drop the category"
    fixes = (*merges, *(_leaving_out(term, position) if may_shrink else ()), drop_fix(term, position, spreading))
    advice = "Merge it with another category, leave it out of the population, or let the others stand for it."
    return Problem("empty-category", f"{found} {advice}", margin.where, fixes, subject=subject)


def _leaving_out(term: CodedTerm, position: int) -> list[Fix]:
    """Offered where the sample lacks a category altogether, and not just one of its crossings."""
    margin = term.margin
    for variable, name in enumerate(term.by):
        labels = [one.label for one in margin.unmatched if one.variable == name]
        rows = np.array([len(key) > variable and key[variable] in labels for key in term.keys])
        if rows[position] and term.is_count:
            return [leave_out_fix(name, labels, float(np.nansum(margin.given[rows]) / np.nansum(margin.given)))]
    return []


def _notes(term: CodedTerm, spread: Mask, free: Mask, own_blanks: Mask, blank: float) -> Iterator[Problem]:
    margin = term.margin

    def named(chosen: Mask) -> str:
        return term.named(np.flatnonzero(chosen))

    if spread.any():
        outcome = "its count is spread over the other categories" if term.is_count else "its total is not used"
        share = float(np.nansum(margin.given[spread]) / (np.nansum(margin.given) or 1.0)) if term.is_count else 0.0
        subject = f"{named(spread)}, {percent(share)} of the population," if share else named(spread)
        remark = warning if share > _LARGE_SHARE else note
        fate = "has no respondent and was dropped"
        if spread.sum() > 1:
            fate = "have no respondent and were dropped"
            outcome = outcome.replace("its count is", "their counts are").replace("its total is", "their totals are")
        yield remark("dropped-category", f"{subject} {fate}; {outcome}.", margin.where)
    if free.any():
        verb = "is" if free.sum() == 1 else "are"
        yield note("free-category", f"{named(free)} {verb} left without a target.", margin.where)
    if own_blanks.any():
        kept = percent(margin.start[own_blanks].sum() / margin.start.sum())
        message = f"{named(own_blanks)} keeps its share of the sample, {kept}; the other targets shrink to make room."
        yield note("blank-keeps-share", message, margin.where)
    if blank:
        message = (
            f"{margin.term.name} is blank for {number(blank, 7)} in {margin.origin}; "
            "they are spread over the categories."
        )
        yield note("blank-spread", message, margin.where)
