"""Targets from a pasted range, read as a totals file would be and turned into typed ones."""

from collections.abc import Sequence

from steelyard.design.survey import Survey
from steelyard.problems import Refusal, errors, refusal
from steelyard.progress import Progress
from steelyard.project.base import Names
from steelyard.project.data import Population
from steelyard.project.steps import Term
from steelyard.tables.formats.grid import pasted_workbook
from steelyard.tables.table import joined
from steelyard.targets.layouts.vocabulary import Vocabulary
from steelyard.targets.totals_file import map_totals


def pasted_terms(
    text: str, survey: Survey, terms: Sequence[Term], choose: Names = (), add_up: Names = ()
) -> list[Term]:
    """A term for each variable in the range. Raises `Refusal` if there is none, or a question is open."""
    known = Vocabulary(survey.table, survey.variables, terms)
    totals = map_totals(pasted_workbook(text), known, Population(choose=choose, add_up=add_up), Progress())
    faults = [*errors(totals.problems), *(listing.fault for listing in totals.listings if listing.fault)]
    if faults:
        raise Refusal(faults[0])
    orders = {frozenset(term.by): term.by for term in terms}
    found = []
    for listing in (one for one in totals.listings if one.variables or one.numeric):
        listing = listing.regrouped(orders.get(frozenset(listing.variables), listing.variables), ())
        is_fractions = listing.shares_within is not None and listing.values.max() <= 1 < listing.values.size
        values = [round(100 * value, 10) if is_fractions else value for value in listing.values.tolist()]
        targets = dict(zip(map(joined, listing.keys), values, strict=True))
        unit = "percent" if is_fractions or listing.shares_within == () else listing.unit
        found.append(Term(by=listing.variables, numeric=listing.numeric, targets=targets, unit=unit))
    if not found:
        message = "Nothing was pasted: no labels were recognised as the sample's categories."
        raise refusal("paste-unmatched", f"{message} Spell them as in the table, or copy only the figures.")
    return found
