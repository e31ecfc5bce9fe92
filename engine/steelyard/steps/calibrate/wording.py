"""A calibration in words."""

import math

from steelyard.project.steps import Calibrate, Distance
from steelyard.tables.table import joined
from steelyard.targets.plan import Plan
from steelyard.words import listed, number, percent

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
    only = spec.terms[0] if len(spec.terms) == 1 and not (spec.same_weight_within or spec.weight_bounds) else None
    if only and only.by and not (only.numeric or spec.model_variance):
        return "Post-stratification"
    if only and only.numeric and only.numeric == spec.model_variance:
        return "Ratio adjustment"
    return _DISTANCES[spec.distance]


def name_range(bounds: tuple[float, float]) -> str:
    lower, upper = (number(end, 5) for end in bounds)
    if math.isinf(bounds[0]) or math.isinf(bounds[1]):
        return f"up to {upper}" if math.isinf(bounds[0]) else f"of at least {lower}"
    return f"from {lower} to {upper}"


def name_bounds(spec: Calibrate) -> str:
    stated = (("factors", spec.bounds), ("weights", spec.weight_bounds))
    return listed(f"{name} {name_range(bounds)}" for name, bounds in stated if bounds)


def describe(spec: Calibrate, plan: Plan) -> str:
    origins: dict[str, list[str]] = {}
    for term in (coded.margin.term for coded in plan.terms):
        name = f"the total of {term.name}" if term.numeric else term.name if term.by else "the population size"
        slack = f" (within {percent(term.slack)})" if term.slack else ""
        origin = next(coded.margin.origin for coded in plan.terms if coded.margin.term is term)
        origins.setdefault(origin, []).append(name.replace("*", " × ") + slack)
    targets = "; and on ".join(f"{listed(names, 30)}, known from {origin}" for origin, names in origins.items())
    details = [
        f"separately within each {joined(spec.within)}" * bool(spec.within),
        f"with {name_bounds(spec)}" * bool(name_bounds(spec)),
        f"with one weight for each {spec.same_weight_within}" * bool(spec.same_weight_within),
        f"with model variance proportional to {spec.model_variance}" * bool(spec.model_variance),
        f"with {listed(term.name for term in spec.instruments)} as instruments" * bool(spec.instruments),
    ]
    method = name_method(spec)
    whose = "The respondents' weights were" if spec.respondents else "The weights were"
    how = "".join(f", {detail}" for detail in details if detail)
    return f"{whose} adjusted by {method[0].lower()}{method[1:]} on {targets}{how}."
