"""A calibration in words."""

import math

from steelyard.project.base import names_of
from steelyard.project.steps import BoundColumns, Calibrate, Distance, Term
from steelyard.targets.margin import Margin
from steelyard.targets.plan import Plan
from steelyard.words import listed, number, percent

ASSUMED_OF_REFERENCE = (
    "The intervals assume that, given these variables, taking part is unrelated to what is estimated, and that the "
    "reference survey measures them in the same way for the same population."
)
_DISTANCES: dict[Distance, str] = {
    "linear": "Linear calibration (GREG)",
    "raking": "Raking",
    "logit": "Logit calibration",
    "sinh": "Calibration with the sinh distance",
    "empirical-likelihood": "Empirical likelihood calibration",
}


def name_method(spec: Calibrate) -> str:
    if spec.instruments:
        return "Generalised calibration"
    only = spec.terms[0] if len(spec.terms) == 1 and not (spec.same_weight_within or spec.has_bounds_by_row) else None
    if only and only.by and not (only.numeric or only.per or spec.model_variance):
        return "Post-stratification"
    if only and only.numeric and only.numeric == spec.model_variance and only.unit != "mean":
        return "Ratio adjustment"
    return _DISTANCES[spec.distance]


def name_range(bounds: tuple[float, float]) -> str:
    lower, upper = (number(end, 5) for end in bounds)
    if math.isinf(bounds[0]) or math.isinf(bounds[1]):
        return f"up to {upper}" if math.isinf(bounds[0]) else f"of at least {lower}"
    return f"from {lower} to {upper}"


def name_bounds(spec: Calibrate) -> str:
    stated = (("factors", spec.bounds), ("weights", spec.weight_bounds))
    named = [f"{name} {name_range(bounds)}" for name, bounds in stated if bounds]
    if spec.bound_columns.names:
        named.append(f"{spec.bound_columns.on} {_name_columns(spec.bound_columns)}")
    return listed(named)


def _name_columns(own: BoundColumns) -> str:
    if own.lower and own.upper:
        return f"between each row's {own.lower} and {own.upper}"
    return f"at or above each row's {own.lower}" if own.lower else f"at or below each row's {own.upper}"


def _describe_columns(spec: Calibrate) -> str:
    own = spec.bound_columns
    if not own.names:
        return ""
    sentence = f"{'Weights' if own.on == 'weights' else 'Adjustment factors'} were kept {_name_columns(own)}"
    if own.blanks == "unbounded":
        sentence += ", where given"
    if spec.same_weight_within:
        sentence += ", and a household took the tightest of its members' bounds"
    return f"{sentence}."


def _name_term(term: Term) -> str:
    cells = " × ".join(term.by)
    name = cells
    if term.numeric:
        name = f"the {'mean' if term.unit == 'mean' else 'total'} of {term.numeric}"
        name += (" over households" if term.per else "") + (f" by {cells}" if cells else "")
    elif term.per:
        name = f"households by {cells}" if cells else "the number of households"
    return (name or "the population size") + (f" (within {percent(term.slack)})" if term.slack else "")


def _name_source(margin: Margin) -> str:
    """In words that need no file's name, which means nothing to the reader of a publication."""
    figures = {"percent": "shares", "mean": "means", "count": "totals"}[margin.unit]
    if margin.source == "sample":
        return f"estimates from {margin.origin}"
    if margin.term.standard_errors:
        return f"estimated population {figures}"
    if margin.source != "frame":
        return f"known population {figures}"
    return f"{figures} from {'a reference survey' if margin.origin.startswith('the reference') else 'the frame'}"


def _name_merges(term: Term, within: int) -> str:
    """Name a merge once, with the separately weighted groups that it is made in."""
    places: dict[tuple[str, ...], list[str]] = {}
    for group in term.merge:
        keys = [label.split("*", within) for label in group]
        places.setdefault(tuple(key[-1] for key in keys), []).append(" × ".join(keys[0][:-1]))
    return "; and ".join(
        listed(map(_category, own), 12) + (f" (in {listed(groups, 12)})" if any(groups) else "")
        for own, groups in places.items()
    )


def _changes(term: Term, within: int) -> list[str]:
    name = " × ".join(term.by)
    merged = _name_merges(term, within)
    dropped = listed(map(_category, term.drop), 12)
    return [
        f"In the categories of {name}, {merged} were merged." if merged else "",
        f"In the categories of {name}, no target was set for {dropped}." if dropped else "",
        f"The targets of {name} were rescaled to the common total." if term.may_be_scaled and name else "",
    ]


def _name_nesting(margin: Margin) -> str:
    outer = " × ".join(margin.nested_in)
    return f"The shares of {_name_term(margin.term)} were given within each category of {outer}."


def _category(label: str) -> str:
    return f"“{label.replace('*', ' × ')}”"


def describe(spec: Calibrate, plan: Plan) -> str:
    margins = [coded.margin for coded in plan.terms]
    sources: dict[str, list[str]] = {}
    for margin in margins:
        sources.setdefault(_name_source(margin), []).append(_name_term(margin.term))
    targets = ", and on ".join(f"{listed(names, 30)}, using {source}" for source, names in sources.items())
    limits = (("Adjustment factors", spec.bounds), ("Weights", spec.weight_bounds))
    method = name_method(spec)
    whose = "The respondents' weights were" if spec.respondents else "The weights were"
    instruments = listed(" × ".join(term.columns) or "a constant" for term in spec.instruments)
    sentences = [
        f"{whose} adjusted by {method[0].lower()}{method[1:]} on {targets}.",
        f"This was done separately within each category of {' × '.join(spec.within)}." if spec.within else "",
        f"Response was taken to depend on {instruments} (the instruments)." if instruments else "",
        *(f"{name} were kept {_name_limits(bounds)}." for name, bounds in limits if bounds),
        _describe_columns(spec),
        *_name_households(spec),
        f"The model variance was proportional to {spec.model_variance}." if spec.model_variance else "",
        *(_name_nesting(margin) for margin in margins if margin.nested_in),
        *(sentence for margin in margins for sentence in _changes(margin.term, len(spec.separate_within))),
    ]
    return " ".join(filter(None, sentences))


def _name_households(spec: Calibrate) -> list[str]:
    sentences = []
    if names := names_of(spec.same_weight_within):
        sentences.append(f"The members of a household (identified by {listed(names)}) were given one weight.")
        if spec.household_distance == "once":
            sentences.append("Each household counted once in the distance, whatever its size.")
    elif counted := next((term.per for term in spec.terms if term.per), None):
        columns = listed(names_of(counted))
        sentences.append(f"A household (identified by {columns}) counted with the mean of its members' weights.")
    return sentences


def _name_limits(bounds: tuple[float, float]) -> str:
    lower, upper = (number(end, 5) for end in bounds)
    if math.isinf(bounds[0]) or math.isinf(bounds[1]):
        return f"at or below {upper}" if math.isinf(bounds[0]) else f"at or above {lower}"
    return f"between {lower} and {upper}"
