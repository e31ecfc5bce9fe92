"""Adding the estimates to an analysis, each with the results that stand beside it."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace

from steelyard.analysis.imputation import with_imputations
from steelyard.analysis.records import Analysis
from steelyard.analysis.reuse import moved_estimate, moved_problems, settings
from steelyard.estimation.estimate import estimate
from steelyard.estimation.table import Estimated
from steelyard.problems import Problem, errors
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.weighting.chain import Weighting


@dataclass(frozen=True, eq=False)
class _Made:
    """All that came of asking for one estimate."""

    found: Estimated | None
    problems: list[Problem]
    of_method: list[Problem]
    """The problems of the variance method, which all estimates share."""
    failed_replicates: int


def estimate_keys(project: Project) -> list[Hashable]:
    """Return for each estimate what it depends on besides the weighting. Its position is no part of that."""
    shared = settings(project, {"estimates", "crosstabs"})
    return [(shared, repr(spec.model_dump())) for spec in project.estimates]


def add_estimates(analysis: Analysis, weighting: Weighting, progress: Progress) -> None:
    made, of_method = analysis.parts.one(
        "all estimates", settings(analysis.project, {"crosstabs"}), lambda: _all(analysis, weighting, progress)
    )
    analysis.estimates = tuple(moved_estimate(one.found, k) for k, one in enumerate(made) if one.found)
    analysis.problems += of_method
    for position, one in enumerate(made):
        analysis.problems += moved_problems(one.problems, position)
    if analysis.replication:
        analysis.replication.failed = max((one.failed_replicates for one in made), default=0)


def _all(analysis: Analysis, weighting: Weighting, progress: Progress) -> tuple[list[_Made], list[Problem]]:
    """Return each of the project's estimates, making only the new ones, and the problems of the variance method."""
    keys, held = estimate_keys(analysis.project), analysis.parts.held("estimates")
    new, of_method = _make([k for k, key in enumerate(keys) if key not in held], analysis, weighting, progress)
    if errors(of_method):  # that takes the standard errors from every estimate, so none stands by itself
        if len(new) < len(keys):
            new, of_method = _make(range(len(keys)), analysis, weighting, progress)
        return list(new.values()), of_method
    made = [new.get(position) or held[key] for position, key in enumerate(keys)]
    analysis.parts.hold("estimates", dict(zip(keys, made, strict=True)))
    return made, next((one.of_method for one in made if one.found), of_method)


def _make(
    positions: Iterable[int], analysis: Analysis, weighting: Weighting, progress: Progress
) -> tuple[dict[int, _Made], list[Problem]]:
    """Make these estimates together, since they then share one pass over the replicates."""
    project, replication = analysis.project, analysis.replication
    own, of_method = {position: list[Problem]() for position in positions}, list[Problem]()
    plain = estimate(
        project.estimates, project.variance, weighting, progress, of_method, replication, project.release, own
    )
    made = {position: _Made(None, problems, [], 0) for position, problems in own.items()}
    for one in plain:
        alone = replace(analysis, estimates=(one,), problems=own[one.position])
        alone.estimates = with_imputations(alone, weighting, progress)
        if one.spec.subgroups:
            from steelyard.analysis.gini_split import with_gini_splits

            alone.estimates = with_gini_splits(alone, weighting, progress)
        if one.spec.misclassification:
            from steelyard.analysis.misclassification import with_corrected_totals

            alone.estimates = with_corrected_totals(alone, weighting, progress)
        failed = replication.failed if replication else 0
        made[one.position] = _Made(alone.estimates[0], alone.problems, of_method, failed)
    return made, of_method
