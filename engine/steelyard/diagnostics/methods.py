"""The design in a line, and the methods in a paragraph for a publication."""

from contextlib import suppress

import numpy as np

from steelyard.design.lonely import RULES
from steelyard.design.survey import Survey
from steelyard.diagnostics.spread import Spread
from steelyard.estimation.planning import plan_replicates
from steelyard.problems import Refusal
from steelyard.project.data import DesignSpec
from steelyard.project.model import Project
from steelyard.version import __version__
from steelyard.weighting.chain import Weighting
from steelyard.words import counted, listed, number, percent


def design_summary(survey: Survey, spec: DesignSpec) -> str:
    design = survey.design
    strata = int(np.count_nonzero(design.stages[0].sizes))
    clusters = len(design.stages[0].strata)
    parts = [
        counted(strata, "stratum", "strata") * bool(spec.strata),
        counted(clusters, "cluster") * bool(spec.clusters),
        counted(len(survey.table), "row"),
        f"weights add up to {number(design.weights.sum(), 5)}" if design.is_weighted else "each with weight 1",
    ]
    return ", ".join(filter(None, parts))


def methods_paragraph(project: Project, weighting: Weighting, final: Spread) -> str:
    sentences = [
        *_design(project.sample.design, len(weighting.survey.table)),
        *(step.description for step in weighting.steps),
        f"The final weights of the {counted(final.count, 'respondent')} range from {number(final.minimum)} to "
        f"{number(final.maximum)}, add up to {number(final.total, 5)} and give an effective sample size (Kish) of "
        f"{final.effective_size:,.0f}.",
        *(_variance(project, weighting) if project.estimates or project.variance.uses_replicates else ()),
        f"The computations used Steelyard {__version__}.",
    ]
    return " ".join(sentences)


def _design(spec: DesignSpec, rows: int) -> list[str]:
    features = [f"stratified by {listed(spec.strata)}"] * bool(spec.strata)
    if spec.clusters:
        features.append(f"drawn in {counted(len(spec.clusters), 'stage')}, by {' and then '.join(spec.clusters)}")
    if spec.weight or spec.probability:
        weights = f"Design weights were {f'taken from {spec.weight}' if spec.weight else f'1 ÷ {spec.probability}'}."
    else:
        weights = (
            "Design weights followed from the population sizes."
            if spec.population_sizes
            else "All started with weight 1."
        )
    return [f"The sample has {counted(rows, 'unit')}{f', {listed(features)}' * bool(features)}.", weights]


def _variance(project: Project, weighting: Weighting) -> list[str]:
    spec, design = project.sample.design, weighting.survey.design
    correction = "with" if design.fractions.any() or design.stages[0].fractions.any() else "without"
    correction, freedom = f", {correction} a finite population correction", design.degrees_of_freedom
    if project.variance.uses_replicates:
        replicates = None
        with suppress(Refusal):  # the analysis has reported it
            replicates = plan_replicates(project, weighting)
        if replicates is None:
            return []
        method = replicates.description + ", repeating every weighting step on each replicate" * bool(weighting.steps)
        freedom = replicates.degrees_of_freedom
    elif project.variance.method == "two-phase":
        method = "the two-phase formulas of Särndal and Swensson and of Lundström and Särndal"
    else:
        method = "linearisation" + " through every weighting step" * bool(weighting.steps)
    is_supplied = project.variance.method == "supplied"
    has_rule = spec.lonely != "fail" and not is_supplied
    return [
        f"Standard errors were estimated {'from' if is_supplied else 'by'} {method}{correction * (not is_supplied)}.",
        *([f"Where strata had a single unit, {RULES[spec.lonely][1]}."] if has_rule else []),
        f"The {percent(project.variance.confidence, 0)} intervals use Student's t with "
        f"{counted(freedom, 'degree')} of freedom, on the logit scale for proportions.",
    ]
