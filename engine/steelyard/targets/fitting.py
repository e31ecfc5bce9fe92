"""From targets as a source lists them to those of one term: for the people surveyed, in the sample's bands."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from steelyard import limits
from steelyard.problems import Address, Refusal
from steelyard.project.base import Names
from steelyard.project.steps import Term
from steelyard.tables.derive import needed
from steelyard.tables.table import Table
from steelyard.targets.adding_up import ready_to_add_up
from steelyard.targets.banding import in_sample_bands
from steelyard.targets.listing import Listing, means_do_not_add_up
from steelyard.targets.scope import Exclusion, Scope, leaving_out


def fitted(
    listing: Listing,
    by: Names,
    kind: Literal["typed", "totals", "frame"],
    *,
    term: Term,
    within: Names,
    scope: Scope,
    where: Address,
) -> Listing:
    """Return the listing by the variables `by`. A frame's rows were left out and recoded as they were read."""
    if listing.fault:
        raise Refusal(listing.fault)
    if term.unit == "mean" and kind == "totals":
        if any(len(cells) > 1 for cells in listing.cells):
            raise means_do_not_add_up(listing.numeric, listing.origin)
        listing = replace(listing, unit="mean")
    if not listing.is_split:
        return listing
    table, variables = scope.survey.table, scope.survey.variables
    used, are_shares = needed(by, variables), term.unit != "count"
    unlike = [name for name in listing.variables if not _are_categories(listing, name, table)]
    # A category that the term drops is spread over the others, as the analyst asked.
    spared = term.drop if len(listing.variables) == 1 else ()

    def young_or_decided(rows: Table) -> Iterator[Exclusion]:
        yield from scope.decided(rows)
        for name in unlike:
            yield from scope.children(rows[name])

    def filtered_or_decided(rows: Table) -> Iterator[Exclusion]:
        rows = scope.with_derived(rows)
        yield from (*scope.filtered(rows), *scope.decided(rows))

    if unlike and kind != "frame":
        listing = leaving_out(listing, young_or_decided, are_shares, spared)
    for name in unlike:
        listing = in_sample_bands(listing, name, scope, name in used, kind)
    if unlike and kind != "frame":
        listing = leaving_out(listing, filtered_or_decided, are_shares, spared)
    if kind != "totals":
        return listing
    over = tuple(name for name in listing.variables if name not in used)
    return ready_to_add_up(listing, over, within, scope, where, are_shares).regrouped(by, variables)


def _are_categories(listing: Listing, name: str, table: Table) -> bool:
    """Whether all the labels are the sample's own, in which case there is nothing to leave out or to add up."""
    column = table[name]
    return len(column.distinct[1]) <= limits.CATEGORIES and set(listing.labels(name)) <= set(column.categories.labels)
