"""Checking the variance settings against the design and the chain, and choosing the replicates."""

from collections.abc import Callable

from steelyard.design.combined import Combined
from steelyard.design.lonely import RULES
from steelyard.design.replicates import Replicates, switch_to
from steelyard.design.resampling import Balanced, Bootstrap, Jackknife
from steelyard.design.stages import Design
from steelyard.design.supplied import Supplied
from steelyard.estimation.moved_targets import WithMovedTargets
from steelyard.problems import Fix, Problem, Refusal, note, refusal, setting, warning
from steelyard.project.data import ReplicateColumns
from steelyard.project.model import METHOD_SETTINGS, Project, Variance
from steelyard.weighting.chain import Weighting
from steelyard.words import listed, percent, quoted

_WHERE = ("variance", "method")
_NEGLIGIBLE_FRACTION = 0.05
_METHODS: dict[str, Callable[[Design, Variance], Replicates]] = {
    "jackknife": Jackknife,
    "bootstrap": Bootstrap,
    "brr": Balanced,
}


def unused_settings(project: Project) -> list[Problem]:
    spec = project.variance
    unused = [
        ("variance", name)
        for name, field in Variance.model_fields.items()
        if name not in ("method", "confidence", "intervals", *METHOD_SETTINGS[spec.method])
        and getattr(spec, name) != field.default
    ]
    if project.output.replicates and not spec.uses_replicates:
        unused.append(("output", "replicates"))
    return [
        Problem(
            "unused-setting",
            f"{'.'.join(where)} does not apply to the variance method {quoted(spec.method)}. Remove it, or choose "
            "another method.",
            where,
            (setting("Remove it", where, None),),
        )
        for where in unused
    ]


def plan_replicates(project: Project, weighting: Weighting) -> Replicates | None:
    """Return the replicates of the project's variance method, without making their weights yet.

    Returns None if the method uses no replicates, or if the design's obstacles stop it.
    """
    replicates = _of_design(project, weighting)
    return WithMovedTargets(replicates, weighting) if replicates and weighting.target_errors else replicates


def _of_design(project: Project, weighting: Weighting) -> Replicates | None:
    spec, survey = project.variance, weighting.survey
    design = survey.design
    if spec.method == "two-phase" and design.supplied:
        message = "The two-phase formulas cannot use a sample's replicate weights. Choose another variance method."
        raise refusal("unsuited-variance", message, _WHERE, [switch_to("linearization", spec)])
    if spec.method == "supplied":
        if not (project.other_samples or project.sample.design.replicates):
            weight, weight_at = project.sample.design.weight, ("sample", "design", "weight")
            supplied = Supplied(survey.table, design, _columns(spec), ("variance",), weight, weight_at)
            return supplied.without_negatives() if weighting.steps else supplied
        _require_own_replicates(project, design)
    if not spec.uses_replicates or design.obstacles:
        return None
    if not design.supplied:
        return _generated(project, design)
    generated = _generated(project, design) if any(stage.shares.any() for stage in design.stages) else None
    return Combined(
        design.weights, generated, [own.without_negatives() if weighting.steps else own for own in design.supplied]
    )


def _columns(spec: Variance) -> ReplicateColumns:
    return ReplicateColumns(**{key: getattr(spec, key) for key in METHOD_SETTINGS["supplied"]})


def _require_own_replicates(project: Project, design: Design) -> None:
    """Refuse the method `supplied` unless each sample's design names its replicates, and nothing else does."""
    spec = project.variance
    if (columns := _columns(spec)) != ReplicateColumns():
        cleared = tuple((("variance", key), None) for key in METHOD_SETTINGS["supplied"])
        if project.sample.design.replicates:
            message = "Replicate weights are named both in the sample's design and under the variance method."
            raise refusal("unused-setting", message, _WHERE, [Fix("Keep those of the design", cleared)])
        message = "With several samples, each names its own replicate weights in its design."
        moved = Fix(
            f"Make them those of {quoted(project.sample.name)}",
            ((("sample", "design", "replicates"), columns), *cleared),
        )
        raise refusal("unsuited-variance", message, _WHERE, [moved, switch_to("linearization", spec)])
    if lacking := [quoted(sample.name) for sample in project.samples.values() if sample.design.replicates is None]:
        message = (
            f"No replicate weights are named for {listed(lacking)}. Choose them on the Design page, or choose a method "
            "for the samples that have none; the others keep their own."
        )
        raise refusal(
            "unsuited-variance", message, _WHERE, [switch_to("linearization", spec), switch_to("bootstrap", spec)]
        )
    if design.obstacles:
        raise Refusal(*design.obstacles)


def _generated(project: Project, design: Design) -> Replicates:
    spec = project.variance
    first, linearise = design.stages[0], switch_to("linearization", spec)
    if not first.shares.any():
        message = "Every first-stage unit was taken with certainty, so there is nothing for replicates to vary."
        raise refusal("nothing-to-replicate", message, _WHERE, [linearise])
    if first.centred:
        centred = [at for at, sample in project.samples.items() if sample.design.lonely == "center"]
        join = Fix(RULES["collapse"][0], tuple(((*at, "design", "lonely"), "collapse") for at in centred))
        message = "Replicates cannot measure strata with one sampled unit from the grand mean. Choose another rule."
        can_join = (first.shares > 0).sum() > 1
        raise refusal("lonely-stratum", message, _WHERE, [join, linearise] if can_join else [linearise])
    return _METHODS[spec.method](design, spec)


def what_replicates_miss(spec: Variance, weighting: Weighting) -> list[Problem]:
    """Return a warning or note for each part of the variance or design that the replicates leave out."""
    design, fixes, found = weighting.survey.design, [switch_to("linearization", spec)], []
    first = design.stages[0]
    fraction = float((first.fractions if first.chances is None else first.chances).max())
    if spec.method == "supplied":
        message = "The replicate weights and their scale alone give the variance; the population sizes play no part."
        return [note("supplied-replicates", message, _WHERE)] if fraction else []
    if fraction > _NEGLIGIBLE_FRACTION and any(step.response for step in weighting.steps):
        message = (
            f"With sampling fractions of up to {percent(fraction, 0)}, replicates miss part of the variance due to "
            "nonresponse, so standard errors are too small. Linearisation includes it."
        )
        found.append(warning("replicates-miss-nonresponse", message, _WHERE, fixes))
    if any(stage.shares.any() for stage in design.stages[1:]):
        message = (
            f"Replicates vary only the first stage, where up to {percent(fraction, 0)} of the units were sampled, "
            "so they miss about that share of the later stages' variance. Linearisation includes it."
        )
        found.append(warning("replicates-miss-stages", message, _WHERE, fixes))
    if first.averaged is not None:
        message = (
            "Replicates give strata with one sampled unit the average variance over the whole sample. For a domain "
            "that lies in only some strata, linearisation counts just those, and so its standard error differs."
        )
        found.append(note("replicates-average-all-strata", message, _WHERE, fixes))
    return found
