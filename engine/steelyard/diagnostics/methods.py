"""The design in a line, and the methods in a paragraph for a publication."""

import re
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from steelyard.design.household_columns import households_if_any
from steelyard.design.lonely import RULES
from steelyard.design.stages import Design
from steelyard.design.survey import Survey
from steelyard.diagnostics.companions import correction_sentences, model_sentences, release_exceptions
from steelyard.diagnostics.households import household_sentences
from steelyard.diagnostics.intervals import interval_methods
from steelyard.diagnostics.spread import Spread
from steelyard.diagnostics.verdict import count_missed, worst_miss
from steelyard.estimation.item_imputation import item_sentence
from steelyard.estimation.planning import plan_replicates
from steelyard.estimation.release_wording import release_methods
from steelyard.problems import Refusal
from steelyard.project.data import Blanks, DesignSpec, Sample
from steelyard.project.model import Project
from steelyard.project.sample_names import sample_title
from steelyard.tables.table import Table
from steelyard.version import __version__
from steelyard.weighting.chain import Weighting
from steelyard.words import capitalised, counted, listed, number

_COLUMN_SETTINGS = (
    "by",
    "within",
    "numeric",
    "probability",
    "same_weight_within",
    "model_variance",
    "column",
    "unit",
    "per",
)
_BEFORE_A_COLUMN = r"\b(?:by|on|of|to|and|each|within) |[,×] |\("


def design_summaries(survey: Survey, project: Project) -> tuple[str, ...]:
    return tuple(
        _summary(design, sample, sample.name in survey.household_clusters)
        for design, sample in zip(survey.designs, project.samples.values(), strict=True)
    )


def _summary(design: Design, sample: Sample, by_household: bool) -> str:
    spec = sample.design
    strata = int(np.count_nonzero(design.stages[0].sizes))
    clusters = int(design.stages[0].units.max()) + 1
    parts = [
        counted(strata, "stratum", "strata") if spec.strata else "",
        counted(clusters, "household" if by_household else "cluster") if spec.clusters or by_household else "",
        counted(len(design.weights), "row"),
        *(counted(len(own.scales), "replicate weight") for own in design.supplied),
        f"design weights add up to {number(design.weights.sum(), 5)}" if design.is_weighted else "each with weight 1",
    ]
    return ", ".join(filter(None, parts))


def methods_paragraph(project: Project, weighting: Weighting, final: Spread, failed_replicates: int) -> str:
    lost = f"{counted(failed_replicates, 'replicate')} could not be weighted, and the variance rests on the others."
    sentences = [
        *_designs(project, weighting.survey),
        *_blanks(weighting.survey),
        *step_descriptions(weighting),
        f"The final weights of the {counted(final.count, 'respondent')} {_extent(final)} and summed to "
        f"{number(final.total, 5)}, giving an effective sample size (Kish) of {final.effective_size:,.0f}.",
        *_missed_targets(weighting),
        *household_sentences(project, weighting),
        *(item_sentence(spec) for spec in project.estimates if spec.fill_blanks),
        *correction_sentences(project.estimates),
        *(_variance(project, weighting) if project.estimates or project.variance.uses_replicates else ()),
        *model_sentences(project.estimates),
        *([lost] if failed_replicates else []),
        *([release_methods(project.release), *release_exceptions(project)] if project.release.are_set else []),
        f"The computations used Steelyard {__version__}.",
    ]
    return " ".join(sentences)


def _missed_targets(weighting: Weighting) -> Iterator[str]:
    """Yield a sentence for each calibration whose targets the final weights do not meet."""
    plans = [step.calibration.plan for step in weighting.steps if step.calibration]
    for position, plan in enumerate(plans, 1):
        margins = [term.margin for term in plan.terms]
        if not (missed := sum(map(count_missed, margins))):
            continue
        count = sum(int(np.isfinite(margin.goal).sum()) for margin in margins)
        share = f"{missed:,} of the {count:,} targets" if count > 1 else "the target"
        which = f" of calibration {position} of {len(plans)}" if len(plans) > 1 else ""
        worst, category = worst_miss(margins)
        name = " × ".join(_title(name, weighting.survey.table) for name in (*worst.by, worst.term.numeric) if name)
        if worst.by:
            name = f"“{worst.labels[category].replace('*', ' × ')}” of {name}"
        yield (
            f"The final weights missed {share}{which}; the largest miss was for {name or 'the population size'}, "
            f"at {worst.against_target(category)}."
        )


def step_descriptions(weighting: Weighting) -> list[str]:
    """Each step's own words, with the file's labels in place of the names of the columns that the step uses."""
    table = weighting.survey.table
    pairs = zip(weighting.steps, weighting.specs, strict=True)
    return [_labelled(step.description, set(_columns(spec.model_dump())), table) for step, spec in pairs]


def _columns(settings: object, key: str = "") -> Iterator[str]:
    if isinstance(settings, dict):
        yield from (name for own, value in settings.items() for name in _columns(value, own))
    elif isinstance(settings, tuple | list):
        yield from (name for value in settings for name in _columns(value, key))
    elif isinstance(settings, str) and key in _COLUMN_SETTINGS:
        yield settings


def _labelled(text: str, names: set[str], table: Table) -> str:
    """Return the text with these column names replaced by their labels.

    Only names that stand where a sentence lists columns are replaced, since a name such as "size" is also a word.
    """
    if not names:
        return text
    either = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    pattern = rf"“[^”]*”|({_BEFORE_A_COLUMN})({either})(?=[,;)]|\.(?: |$)| (?:and|by|were|×|\())"
    return re.sub(pattern, lambda found: found[1] + _title(found[2], table) if found[2] else found[0], text)


def _title(name: str, table: Table) -> str:
    """Return a column's label, or else its name. A label may be a whole question, so it is quoted."""
    label = table[name].dictionary.label.strip() if name in table else ""
    return f"“{label}”" if label and label != name else name


def _extent(final: Spread) -> str:
    low, high = number(final.minimum), number(final.maximum)
    return f"were all {low}" if low == high else f"ranged from {low} to {high}"


def _designs(project: Project, survey: Survey) -> Iterator[str]:
    for position, (sample, design) in enumerate(zip(project.samples.values(), survey.designs, strict=True)):
        subject = capitalised(sample_title(project, sample))
        sample_text, weights = _design(subject, sample, design, survey)
        yield sample_text
        if position == len(project.other_samples) and (excluded := len(survey.original) - len(survey.table)):
            yield f"A further {counted(excluded, 'record was', 'records were')} excluded beforehand."
        yield weights
        if (
            sample.name in survey.household_clusters
            and not sample.design.replicates
            and project.variance.method != "supplied"
        ):
            count = counted(int(design.stages[0].units.max()) + 1, "household")
            yield f"The {count} were treated as the clusters in estimating variances."


def _size(sample: Sample, design: Design, survey: Survey) -> str:
    rows = len(design.weights)
    if households := households_if_any(survey, sample.design.household):
        count = int(np.count_nonzero(households.sizes(survey.rows_of(sample.name) & households.is_known)))
        return counted(count, "household") + (f" ({counted(rows, 'record')})" if rows != count else "")
    return counted(rows, "unit")


def _design(subject: str, described: Sample, design: Design, survey: Survey) -> tuple[str, str]:
    first, spec, table = design.stages[0], described.design, survey.table
    sample = f"{subject} comprised {_size(described, design, survey)}"
    if spec.clusters and described.name not in survey.household_clusters:
        stages = f", drawn in {len(spec.clusters)} stages" if len(spec.clusters) > 1 else ""
        sample += f" in {counted(int(first.units.max()) + 1, 'primary sampling unit' if stages else 'cluster')}{stages}"
    if spec.strata:
        sample += ", and was stratified by " if len(spec.clusters) > 1 else " and was stratified by "
        sample += listed((_title(name, table) for name in spec.strata), 30)
    if spec.poisson:
        sample += ", drawn by Poisson sampling"
    if design.has_unequal_chances:
        sample += ", drawn without replacement with unequal probabilities"
    if spec.weight:
        weights = "Design weights were supplied with the data."
    elif spec.probability or spec.population_sizes:
        weights = "Design weights were the inverses of the inclusion probabilities."
    else:
        weights = "Every unit started with a weight of 1."
    return f"{sample}.", weights


def _blanks(survey: Survey) -> Iterator[str]:
    titles: dict[str, list[str]] = {}
    for rule in survey.variables:
        if isinstance(rule, Blanks):
            classes = " × ".join(_title(name, survey.table) for name in rule.within)
            within = f" within {classes}" if classes else ""
            if rule.per:
                within += ", once for each household"
            treated = {
                "household": "were copied from other members of the household",
                "category": "formed a category of their own",
                "merge": f"were counted as “{rule.into}”",
                "hot-deck": f"were imputed by random hot deck{within} (seed {rule.seed})",
                "ignore": "were left out of the targets for the variable concerned",
                "drop": "led to a weight of 0 where the variable was used for weighting",
            }
            titles.setdefault(treated[rule.rule], []).append(_title(rule.name, survey.table))
    for treatment, own in titles.items():
        yield f"Missing values of {listed(own, len(own))} {treatment}."


def _lonely_rule(spec: DesignSpec) -> str:
    within = f" with the same {spec.collapse_within}" if spec.collapse_within else ""
    return RULES[spec.lonely][1] + within


def _variance(project: Project, weighting: Weighting) -> list[str]:
    design = weighting.survey.design
    correction = "with" if design.fractions.any() or design.stages[0].fractions.any() else "without"
    correction, freedom = f", {correction} a finite population correction", design.degrees_of_freedom
    if design.has_unequal_chances:
        correction = ", with Brewer's correction for unequal probabilities without replacement"
    if project.variance.uses_replicates:
        replicates = None
        with suppress(Refusal):  # the analysis has reported it
            replicates = plan_replicates(project, weighting)
        if replicates is None:
            return []
        method = replicates.description
        if weighting.steps:
            method += ", repeating every weighting step on each replicate"
        freedom = replicates.degrees_of_freedom
    elif weighting.own_variance:
        method, correction = "the published formula named above", ""
    elif project.variance.method == "two-phase":
        method = "the two-phase formulas of Särndal and Swensson and of Lundström and Särndal"
    else:
        method = "linearisation through every weighting step" if weighting.steps else "linearisation"
        if weighting.steps and project.variance.residual_weights == "input":
            method += ", with calibration residuals from the incoming weights"
    is_supplied = project.variance.method == "supplied"
    staged = [one.design for one in project.samples.values() if not (is_supplied or one.design.replicates)]
    rules = {_lonely_rule(spec) for spec in staged if spec.lonely != "fail"}
    if design.supplied and not design.fractions.any():
        correction = ""
    own = [] if project.variance.uses_replicates else [one for part in design.supplied for _, one in part.members]
    how = f"from {method}" if is_supplied else f"by {method}{correction}"
    return [
        f"Standard errors were estimated {how}.",
        *(f"One sample's part of the variance came from {one.description}." for one in own),
        *(f"Where strata had a single unit, {rule}." for rule in sorted(rules)),
        interval_methods(project, freedom),
    ]
