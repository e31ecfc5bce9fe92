"""Checks before targets are added up over a variable that a term does not use."""

from collections.abc import Sequence

import numpy as np

from steelyard.problems import APPEND, Address, Fix, Problem, Refusal, note, setting, warning
from steelyard.project.base import Names
from steelyard.project.data import Unsampled
from steelyard.tables.derive import BLANK_LABEL, derive_frame
from steelyard.tables.labels import match
from steelyard.tables.table import joined
from steelyard.targets.layouts import lexicon
from steelyard.targets.listing import Listing, applied_to_targets
from steelyard.targets.scope import Scope
from steelyard.words import listed, percent, quoted

_LARGE = 0.05
"""A category with this share of the population is not absent from a sample by chance."""
_MOSTLY_COVERED = 0.9


def leave_out_fix(name: str, labels: Sequence[str], share: float) -> Fix:
    subject = quoted(labels[0]) if len(labels) == 1 else f"all {len(labels):,}"
    label = f"Leave {subject} out: the population shrinks by {percent(share)}"
    record = f"{name} {listed(map(quoted, labels))} was left out of the population."
    return setting(label, ("population", "unsampled", APPEND), Unsampled(column=name, values=tuple(labels)), record)


def ready_to_add_up(
    listing: Listing, over: Names, within: Names, scope: Scope, where: Address, are_shares: bool
) -> Listing:
    """Refuses a sum that would be wrong, and warns of categories that it counts although the sample lacks them."""
    for name in over:
        listing = _only_the_samples_own(listing, name, scope)
    groups = listing.shares_within if are_shares else None
    if apart := [name for name in groups or () if name in over and len(listing.labels(name)) > 1]:
        raise Refusal(_each_on_its_own(listing, tuple(apart), within, where, "percentages-by-group"))
    if groups and over and set(listing.variables) - set(over) <= set(groups):
        message = f"{listing.origin} has percentages within each {joined(groups)}, but not how large each is."
        raise Refusal(Problem("incomplete", f"{message} Type those targets."))
    for name in over:
        if _are_periods(listing, name):
            raise Refusal(_each_on_its_own(listing, (name,), within, where, "figures-by-period"))
        listing = _with_strangers_told(listing, name, scope)
    return listing


def _only_the_samples_own(listing: Listing, name: str, scope: Scope) -> Listing:
    """A sample of one country or year takes that one's figures."""
    column = scope.survey.table[name]
    if len(listing.labels(name)) < 2 or column.groups[1] != 1 or len(column.categories.labels) != 1:
        return listing
    own = match(listing.labels(name), column.categories.labels, column.categories.aliases)
    at = listing.variables.index(name)
    others = np.array([key[at] not in own and key[at] not in scope.counted(name) for key in listing.keys])
    if others.all() or not others.any():
        return listing
    whole = f"The whole sample has {name} {quoted(column.categories.labels[0])}"
    said = note("own-group", f"{whole}, so only those figures of {listing.origin} are used.")
    return listing.without(others, f"{whole}.", are_shares=True).noting(said)


def _are_periods(listing: Listing, name: str) -> bool:
    """Years or waves, each of which is the whole population again."""
    sizes = np.bincount(listing.groups((name,)), listing.values)
    is_time = lexicon.has(name, lexicon.TIME) or all(map(lexicon.has_year, listing.labels(name)))
    return is_time and 1 < len(sizes) < 40 and bool(np.allclose(sizes, sizes.mean(), rtol=0.15))


def _each_on_its_own(listing: Listing, names: Names, within: Names, where: Address, code: str) -> Problem:
    name, labels = joined(names), listing.labels(names[0])
    record = f"Each {name} was weighted to its own targets."
    fixes = [setting(f"Weight separately within {name}", (*where[:2], "within"), (*within, *names), record)]
    if code == "percentages-by-group":
        found = "percentages that add up to 100"
        fixes += [] if listing.unit else [setting("They are counts", (*where, "unit"), "count")]
    else:
        found = "the whole population"
        fixes += [setting(f"Use {quoted(one)} for all", ("population", "choose", APPEND), one) for one in labels]
    message = (
        f"{listing.origin} has {found} in each {name} ({listed(map(quoted, labels))}), so they cannot be added up. "
        f"Weight separately within {name}."
    )
    return Problem(code, message, fixes=tuple(fixes) if where else ())


def _with_strangers_told(listing: Listing, name: str, scope: Scope) -> Listing:
    scale, ours = scope.scale(name), scope.survey.table[name]
    if scale and scale.is_measurement:
        return listing
    theirs = derive_frame(listing.table, applied_to_targets([name], scope.survey.variables))[name].categories
    categories, ranges = ours.categories, scope.ranges(name, theirs.labels)
    pairs = match(theirs.labels, categories.labels, categories.aliases)
    spans = list(scale.bands.values() if scale.values is None else [scale.values]) if scale else []
    met = {label for label, one in ranges.items() if any(map(one.meets, spans)) or (scale and scale.values)}
    shares = np.bincount(theirs.codes, listing.values, len(theirs.labels) + 1)[:-1] / (listing.values.sum() or 1.0)
    strangers = {
        label: share
        for label, share in zip(theirs.labels, shares.tolist(), strict=True)
        if share and label not in pairs and label not in met
    }
    reached = {*pairs.values(), BLANK_LABEL, *(categories.labels if scale and scale.values else ())}
    reached |= {band for band, one in (scale.bands if scale else {}).items() if any(map(one.meets, ranges.values()))}
    lacking = {a: n for a, n in zip(categories.labels, categories.counts.tolist(), strict=False) if a not in reached}
    if not strangers and sum(lacking.values()) > (1 - _MOSTLY_COVERED) * len(ours):
        labels = listing.labels(name)
        where = ("population", "choose", APPEND)
        fixes = (setting("They hold for the whole sample", where, labels[0]),) if len(labels) == 1 else ()
        message = (
            f"The figures in {listing.origin} are for {name} {listed(map(quoted, labels))} only, and the sample also "
            f"has {listed(map(quoted, lacking))}. Add their figures, or filter those rows."
        )
        raise Refusal(Problem("part-of-population", message, fixes=fixes, subject=name))
    if counted := [label for label in strangers if label in scope.counted(name)]:
        share = percent(sum(strangers.pop(label) for label in counted))
        message = f"{name} {listed(map(quoted, counted))}, {share} of {listing.origin}, is counted in, as you chose."
        listing = listing.noting(note("unsampled-counted", message))
    if not strangers:
        return listing
    problem = _counted_unseen(listing, name, strangers)
    if max(strangers.values()) > _LARGE and not lacking and max(strangers.values()) * len(ours) > 5:
        raise Refusal(problem)
    return listing.noting(warning(problem.code, f"{problem.wording} Until then it is counted.", fixes=problem.fixes))


def _counted_unseen(listing: Listing, name: str, shares: dict[str, float]) -> Problem:
    labels, share = tuple(shares), sum(shares.values())
    named = f"{name} {listed(map(quoted, labels))}"
    counting = Unsampled(column=name, values=labels, counted=True)
    fixes = (
        leave_out_fix(name, labels, share),
        setting(
            "Count it in: the respondents stand for it too",
            ("population", "unsampled", APPEND),
            counting,
            f"{named} has no respondent, and was counted in the population.",
        ),
    )
    message = f"{named}, {percent(share)} of {listing.origin}, has no respondent. Say whether the survey stands for it."
    return Problem("unsampled-category", message, fixes=fixes, subject=name)
