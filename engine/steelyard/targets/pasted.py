"""Targets from a pasted range, read as a totals file would be and turned into typed ones."""

from collections.abc import Sequence
from typing import NamedTuple

from steelyard.design.survey import Survey
from steelyard.problems import Refusal, errors, refusal
from steelyard.progress import Progress
from steelyard.project.base import Names, names_of
from steelyard.project.data import DesignSpec, Population
from steelyard.project.steps import Term
from steelyard.tables.formats.grid import pasted_workbook
from steelyard.tables.table import joined
from steelyard.targets.filed_errors import UNCLEAR, printed_errors
from steelyard.targets.layouts.vocabulary import Vocabulary
from steelyard.targets.totals_file import map_totals

MARGIN_ADVICE = "A margin of error is not a standard error: divide it by 1.96 if it is for 95%, or by 1.645 for 90%."


class Pasted(NamedTuple):
    terms: list[Term]
    remarks: list[str]
    """On errors in the range that were not taken."""


def pasted_terms(
    text: str, survey: Survey, terms: Sequence[Term], design: DesignSpec, choose: Names = (), add_up: Names = ()
) -> Pasted:
    """A term for each variable in the range. Raises `Refusal` if there is none, or a question is open."""
    household = design.household or next((term.per for term in terms if term.per), None)
    known = Vocabulary(survey.table, survey.variables, terms, (), names_of(household), design)
    totals = map_totals(pasted_workbook(text), known, Population(choose=choose, add_up=add_up), Progress())
    faults = [*errors(totals.problems), *(listing.fault for listing in totals.listings if listing.fault)]
    if faults:
        raise Refusal(faults[0])
    orders = {frozenset(term.by): term.by for term in terms}
    found, remarks = [], []
    for listing in (one for one in totals.listings if one.variables or one.numeric):
        listing = listing.regrouped(orders.get(frozenset(listing.variables), listing.variables), ())
        is_fractions = listing.shares_within is not None and listing.values.max() <= 1 < listing.values.size
        values = [round(100 * value, 10) if is_fractions else value for value in listing.values.tolist()]
        targets = dict(zip(map(joined, listing.keys), values, strict=True))
        unit = "percent" if is_fractions or listing.shares_within == () else listing.unit
        per = household if listing.is_of_households else None
        same = [one for one in terms if (set(one.by), one.numeric) == (set(listing.variables), listing.numeric)]
        if listing.counts is None and same and all(one.per for one in same):
            per = same[0].per
        kind, figures = printed_errors(totals, list(targets), values, listing.cells)
        stated = figures if kind == "standard errors" else {}
        term = Term(
            by=listing.variables, numeric=listing.numeric, per=per, targets=targets, unit=unit, standard_errors=stated
        )
        found.append(term)
        if kind == "margins of error":
            remarks.append(f"The margins of error of {term.name} were not pasted. {MARGIN_ADVICE}")
        elif kind and not stated:
            remarks.append(f"The standard errors of {term.name} were not pasted. {UNCLEAR} Paste them on their own.")
    if not found:
        message = "Nothing was pasted: no labels were recognised as the sample's categories."
        raise refusal("paste-unmatched", f"{message} Spell them as in the table, or copy only the figures.")
    return Pasted(found, remarks)
