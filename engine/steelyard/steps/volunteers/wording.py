"""The methods for volunteers in words, with what their intervals take for granted."""

from steelyard.exhibits import Section
from steelyard.project.sample_names import reference_title
from steelyard.project.volunteers import Assumed, EmpiricalLikelihood, OutcomeModel, PseudoWeights
from steelyard.steps.model_matrix import name_terms
from steelyard.words import listed, number

WRONG_MODEL = "the model of who takes part is wrong or leaves out something related to what you estimate"
_OPENING = "Volunteers are not a probability sample, so the intervals rest on assumptions that the data cannot confirm."
_CLOSING = "The intervals do not cover the bias that follows if an assumption fails."
_AT_RANDOM = "The volunteers took part independently of each other, apart from any clusters named in their design."
_REFERENCE = "The reference survey represents the same population, and measures the shared variables in the same way."


def _assumptions(*points: str) -> Section:
    numbered = (f"({position}) {point}" for position, point in enumerate(filter(None, points), 1))
    return Section("Assumptions", "\n\n".join((_OPENING, *numbered, _CLOSING)))


def describe_pseudo_weights(spec: PseudoWeights) -> str:
    named, reference = name_terms(spec.terms) or "a constant", reference_title(spec.reference)
    link = "logistic" if spec.link == "logit" else "probit"
    if spec.method == "odds":
        text = (
            f"The volunteers were pooled with {reference} and weighted by their odds of belonging to it, from a "
            f"weighted {link} regression on {named}."
        )
    else:
        text = (
            f"The volunteers' weights were divided by their propensities to take part, from a {link} model on "
            f"{named}, fitted against {reference} by pseudo-likelihood (Chen, Li and Wu 2020)."
        )
    fixed = " Their variance followed equation 28 of Liu and Valliant (2023), which takes these weights as fixed."
    return text + fixed if spec.variance == "published" else text


def assumptions_of_pseudo_weights(spec: PseudoWeights, is_calibrated: bool) -> Section:
    named = name_terms(spec.terms) or "a constant"
    fallback = ", or else what is estimated is linear in the calibration's variables, whoever takes part"
    return _assumptions(
        f"Among units with the same {named}, taking part is unrelated to what is estimated.",
        "Every kind of unit in the population has some chance of taking part.",
        f"The model of that chance has the right form{fallback if is_calibrated else ''}.",
        _REFERENCE,
        _AT_RANDOM
        if spec.variance == "chain"
        else "The volunteers took part independently, and the reference survey's sampling error is negligible.",
    )


def name_outcome(spec: OutcomeModel) -> str:
    return f"{spec.outcome.column} {listed((f'“{value}”' for value in spec.outcome.values), joiner='or')}"


def describe_outcome_model(spec: OutcomeModel) -> str:
    return (
        f"The volunteers' logistic regression on {name_terms(spec.terms) or 'a constant'} predicted the share of "
        f"{name_outcome(spec)} in {reference_title(spec.reference)}, and their weighted mean residual was added "
        "(Chen, Li and Wu 2020). The weights of those with and without that outcome were scaled to give this share and "
        "the reference survey's population size."
    )


def assumptions_of_outcome_model(spec: OutcomeModel) -> str:
    return (
        "The doubly robust share is the prediction in the reference survey plus the volunteers' weighted mean "
        f"residual. It needs either the logistic model on {name_terms(spec.terms) or 'a constant'}, or the model "
        "behind the pseudo-weights, to have the right form. Either way, taking part must be unrelated to the outcome "
        "once that model's variables are given. Other estimates, and shares within domains, are not doubly robust."
    )


def name_assumed(assumed: Assumed) -> str:
    return assumed.variable if assumed.category is None else f"{assumed.variable} “{assumed.category}”"


def describe_likelihood(spec: EmpiricalLikelihood) -> str:
    text = "The volunteers were weighted by empirical likelihood (Marella 2023), with constraints on "
    text += name_terms(spec.terms)
    if any(term.level == "sample" for term in spec.terms):
        estimated = name_terms([term for term in spec.terms if term.level == "sample"]) or "the population size"
        text += f"; the targets of {estimated} were estimated from {reference_title(spec.reference)}"
    parts = [name_terms(spec.selection)] if name_terms(spec.selection) else []
    if spec.assumed:
        parts.append(f"{name_assumed(spec.assumed)} (its coefficient assumed to be {number(spec.assumed.coefficient)})")
    model = f"taken to depend log-linearly on {', and on '.join(parts)}" if parts else "not modelled"
    return f"{text}. The chance of taking part was {model}."


def assumptions_of_likelihood(spec: EmpiricalLikelihood) -> Section:
    selecting = [*spec.selection, *([spec.assumed.term] if spec.assumed else [])]
    named = name_terms(selecting)
    used = {name for term in selecting for name in term.columns}
    excluded = listed(dict.fromkeys(name for term in spec.terms for name in term.columns if name not in used), 30)
    is_estimated = any(term.level == "sample" for term in spec.terms)
    return _assumptions(
        f"The logarithm of the chance of taking part is linear in {named}, and nothing else bears on that chance."
        if named
        else f"What is estimated is linear in {excluded}, and given those, taking part is unrelated to it.",
        f"In particular, it does not depend further on {excluded}." if named and excluded else "",
        f"The coefficient of {name_assumed(spec.assumed)} is exactly as assumed." if spec.assumed else "",
        "Every kind of unit in the population has some chance of taking part.",
        _REFERENCE if is_estimated else "The targets are free of error, and measure what the volunteers were asked.",
        _AT_RANDOM,
    )
