"""Blanks in a variable that a step needs: their stated rule is applied, or one is asked for."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from steelyard.arrays import Ints, Mask
from steelyard.design.household_columns import describes_households, households_if_any
from steelyard.design.survey import Survey
from steelyard.problems import APPEND, Address, Edit, Fix, Problem, setting
from steelyard.project.base import Identifier
from steelyard.project.data import Blanks, MissingCodes
from steelyard.tables.column import Column
from steelyard.tables.households import COPY_TO_MEMBERS
from steelyard.tables.outcome_column import OutcomeColumn, find_outcome_column
from steelyard.tables.table import Table
from steelyard.words import counted, listed, quoted

_AT_RANDOM = "Fill at random"
_LEAVE_OUT, _CATEGORY, _DROP = "Leave out of this margin", "Make them a category", "Drop those rows"
_FOR_ALL = {
    COPY_TO_MEMBERS: "Copy all within households",
    _LEAVE_OUT: "Leave out of those margins",
    _AT_RANDOM: "Fill all at random",
    _CATEGORY: "Make categories",
    _DROP: "Drop the rows",
}
"""The label that a rule has when it is applied to several variables."""


@dataclass(frozen=True)
class WantsRule(Problem):
    """Blanks that any of several rules would settle, so that they can be asked about with those of other columns."""

    column: str = field(kw_only=True)
    positions: Ints = field(kw_only=True, compare=False, repr=False)
    marks: tuple[str, ...] = field(kw_only=True)
    """What stands in those cells, such as a code for a refusal."""


@dataclass(frozen=True, eq=False)
class TermContext:
    """What is known of a term's survey, which lets the fixes follow its households and its nonresponse."""

    survey: Survey
    household: Identifier | None
    counts_households: bool
    takes_respondents: bool
    """Whether the term needs values for respondents only."""


def blank_rows(column: Column, is_numeric: bool) -> Mask:
    return np.isnan(column.numbers) if is_numeric else column.categories.blank


def without_blanks(
    table: Table,
    columns: Iterable[tuple[str, bool]],
    rows: Mask,
    where: Address,
    problems: list[Problem],
    may_ignore: bool = False,
    known: TermContext | None = None,
) -> Mask:
    """The rows left by the rule "drop". `columns` are names, each with whether it is used as a number."""
    kept = rows
    for name, is_numeric in columns:
        column = table[name]
        blank = blank_rows(column, is_numeric)
        ignorable = may_ignore and not is_numeric
        if not blank.any() or (column.blank_rule == "ignore" and ignorable):
            continue
        if lacking := column.origin.files_without(blank & rows):
            message = f"{listed(lacking)} has no column {quoted(name)}, and the weighting needs it."
            advice = "Pair the columns on the Data page, or choose another variable."
            problems.append(Problem("not-in-every-sample", f"{message} {advice}", where, subject=name))
        elif column.blank_rule == "drop":
            kept = kept & ~blank
        elif (found := np.flatnonzero(blank & rows)).size and not any(p.subject == name for p in problems):
            # Banding loses the codes, which the survey's own column still has.
            marks = _marks(known.survey.table[name] if known and name in known.survey.table else column, found)
            marked = f", counting {listed(marks)} as blank" if marks else ""
            advice = "They cannot be left out here; choose another rule." if column.blank_rule else "Choose a rule."
            fixes = blank_fixes(column, is_numeric, ignorable)
            if known:
                fixes = _by_household(fixes, column, blank & rows, known)
            if outcome := find_outcome_column(table, blank, rows):
                share = "All" if not (blank & outcome.respondents).any() else "Most"
                codes = listed(map(quoted, outcome.without_answers), 20, "or")
                advice = f"{share} of them have {outcome.codes.column} {codes}, so they look like nonrespondents."
                # A later step may already follow one that reads the codes.
                if known and known.takes_respondents and where[:2] == ("steps", 0):
                    fixes = (_as_nonresponse(outcome, known), *fixes)
            message = f"{name} is blank in {column.origin.place(found)}{marked}, and the weighting needs it. {advice}"
            if outcome:
                problems.append(Problem("blank-weighting-variable", message, where, fixes, subject=name))
            else:
                code = "blank-weighting-variable"
                problems.append(
                    WantsRule(code, message, where, fixes, subject=name, column=name, positions=found, marks=marks)
                )
    return kept


def _marks(column: Column, rows: Ints) -> tuple[str, ...]:
    """Return the missing codes and markers in these blank rows, as in `"Refused" (999)`."""
    codes, distinct = column.distinct
    labels = column.dictionary.value_labels
    texts = dict.fromkeys(filter(None, distinct.take(np.unique(codes[rows])).to_pylist()))
    return tuple(f"{quoted(labels[text])} ({text})" if text in labels else quoted(text) for text in texts)


def one_question(problems: Iterable[Problem], title_of: Callable[[str], str]) -> Problem | None:
    """Return one question for all the columns that want a rule. Each of its fixes applies one rule to them all."""
    asked = list({(one.column, one.subject): one for one in problems if isinstance(one, WantsRule)}.values())
    if not asked:
        return None
    columns = list(dict.fromkeys(one.column for one in asked))
    offered = [{fix.label: fix for fix in one.fixes if _sets_a_rule(fix)} for one in asked]
    labels = _FOR_ALL if len(columns) > 1 else {label: label for label in offered[0]}
    fixes = [
        Fix(
            f"{label} (usual)" if rule == _LEAVE_OUT else label,
            _together(own[rule] for own in offered),
        )
        for rule, label in sorted(labels.items(), key=lambda pair: pair[0] not in (COPY_TO_MEMBERS, _LEAVE_OUT))
        if all(rule in own for own in offered)
    ]
    rows = len(np.unique(np.concatenate([one.positions for one in asked])))
    marks = listed(dict.fromkeys(mark for one in asked for mark in one.marks), 4)
    counting = f", counting {marks}" if marks else ""
    subject = f"{listed(map(title_of, columns))} {'have' if len(columns) > 1 else 'has'}"
    message = f"{subject} blanks in {counted(rows, 'row')}{counting}. What should happen to them?"
    return Problem("incomplete", message, (), tuple(fixes))


def _sets_a_rule(fix: Fix) -> bool:
    return any(isinstance(value, Blanks) for _, value in fix.edits)


def _together(fixes: Iterable[Fix]) -> tuple[Edit, ...]:
    """Return the fixes' edits, each once. Codes are declared missing first, so that the rules apply to them."""
    edits: list[Edit] = []
    for edit in (edit for fix in fixes for edit in fix.edits):
        if edit not in edits:
            edits.append(edit)
    return tuple(sorted(edits, key=lambda edit: not isinstance(edit[1], MissingCodes)))


def no_answer_fixes(column: Column, labels: Sequence[str], may_draw: bool) -> list[Fix]:
    """Return the fixes that count these categories as blank and give the blanks a rule, the usual one first."""
    declared = (("variables", APPEND), MissingCodes(columns=(column.name,), codes=tuple(labels)))
    rules = {fix.label: fix for fix in blank_fixes(column, False, True)}
    wanted = (_LEAVE_OUT, _CATEGORY, _AT_RANDOM, _DROP) if may_draw else (_LEAVE_OUT, _CATEGORY, _DROP)
    return [Fix(label, (declared, *rules[label].edits)) for label in wanted]


def _as_nonresponse(outcome: OutcomeColumn, known: TermContext) -> Fix:
    households = households_if_any(known.survey, known.household)
    as_one = households is not None and households.agree_on(known.survey.table[outcome.codes.column])
    steps = outcome.steps(known.household if as_one else None)
    edits = tuple((("steps", f"{APPEND}{position}"), step) for position, step in enumerate(steps))
    return Fix("Adjust for nonresponse", edits)


def _by_household(fixes: tuple[Fix, ...], column: Column, blank: Mask, known: TermContext) -> tuple[Fix, ...]:
    """Return the fixes for a column that may describe households, whose members must then keep one value."""
    name, per = column.name, known.household
    households = households_if_any(known.survey, per)
    if households is None or not households.agree_on(column):
        return fixes
    if not known.counts_households and not describes_households(known.survey, per, name):
        return fixes
    at = ("variables", APPEND)
    if (households.sizes(~column.blank) > 0)[households.codes[blank]].any():
        fixes = (setting(COPY_TO_MEMBERS, at, Blanks(name=name, rule="household", per=per)), *fixes)
    drawn = setting(_AT_RANDOM, at, Blanks(name=name, rule="hot-deck", per=per))
    return tuple(drawn if fix.label == _AT_RANDOM else fix for fix in fixes)


def blank_fixes(column: Column, is_numeric: bool, may_ignore: bool) -> tuple[Fix, ...]:
    name = column.name
    if is_numeric:
        rules = {"Count them as 0": Blanks(name=name, rule="merge", into="0")}
    else:
        rules = {_CATEGORY: Blanks(name=name, rule="category")}
        if labels := column.categories.labels:
            commonest = labels[int(column.categories.counts[:-1].argmax())]
            rules[f"Merge into {quoted(commonest)}"] = Blanks(name=name, rule="merge", into=commonest)
    rules[_AT_RANDOM] = Blanks(name=name, rule="hot-deck")
    if may_ignore:
        rules[_LEAVE_OUT] = Blanks(name=name, rule="ignore")
    rules[_DROP] = Blanks(name=name, rule="drop")
    return tuple(setting(label, ("variables", APPEND), rule) for label, rule in rules.items())
