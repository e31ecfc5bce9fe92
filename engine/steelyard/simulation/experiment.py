"""A simulation made ready, and one run of it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from steelyard import limits
from steelyard.analysis.analyse import weigh, with_estimates
from steelyard.analysis.records import Analysis
from steelyard.arrays import Floats, Ints, Mask
from steelyard.design.replicates import switch_to
from steelyard.estimation.table import Estimated, flattened
from steelyard.problems import Problem, Refusal, refusal, setting
from steelyard.progress import Progress
from steelyard.project.model import Estimate, Project
from steelyard.simulation.frame import SampledFrame, as_sample
from steelyard.simulation.schemes import chosen_schemes, tried
from steelyard.small_area.checks import check_settings, modelled_name
from steelyard.small_area.records import SmallAreas
from steelyard.tables.labels import match
from steelyard.tables.table import Table
from steelyard.tables.workspace import Workspace
from steelyard.words import quoted

_FATAL = frozenset({"unknown-column", "incomplete", "unused-setting", "unsuited-variance", "not-a-number"})
"""Faults of the settings, which no other sample would be without."""
_MODELLED = -1
"""In a figure's key, the part of an estimate that its small-area model gives."""


@dataclass(frozen=True)
class Figure:
    """A row of estimates.csv, with its value in the frame."""

    spec: Estimate
    domain: str
    category: str
    truth: float
    shown: str = ""
    """The domain for a reader."""
    direct: int = -1
    """For a modelled figure, the position of the direct one among the figures."""

    @property
    def is_modelled(self) -> bool:
        return self.direct >= 0


@dataclass(frozen=True, eq=False)
class Runs:
    values: Floats
    """Runs × schemes × figures × (estimate, variance, whether the interval covers). NaN where there is none."""
    sizes: Floats
    """Runs × (rows drawn, rows that responded)."""
    failures: Counter[tuple[int, str]]
    """By scheme and the problem's code."""
    sampled: Mask
    """Runs × schemes × figures: whether a modelled figure's area had a respondent."""


class Experiment:
    """A simulation that is ready to run. It can be sent to another process."""

    def __init__(self, project: Project, frame: Table, progress: Progress) -> None:
        _check_project(project)
        self.project, self.sampled = project, SampledFrame(project, frame)
        project = self.sampled.project
        self.frame, variables = self.sampled.narrowed(frame), self.sampled.variables
        self.schemes = [tried(one, self.sampled.sampler.design, variables) for one in chosen_schemes(project)]
        self.figures = _truth(Project(variables=variables, estimates=project.estimates), self.frame, progress)
        self._places = {(*key, one.domain, one.category): i for i, (key, one) in enumerate(self.figures)}
        if project.simulation.runs * len(self.schemes) * len(self.figures) > limits.SIMULATED_VALUES:
            message = (
                f"{len(self.figures):,} figures are too many for so many runs. Use fewer runs, schemes or domains."
            )
            raise refusal("too-large", message, ("simulation", "runs"))

    def perform(self, runs: range, workspace: Workspace, progress: Progress) -> Runs:
        values = np.full((len(runs), len(self.schemes), len(self.figures), 3), np.nan)
        sizes, failures = np.zeros((len(runs), 2)), Counter[tuple[int, str]]()
        sampled = np.zeros(values.shape[:3], dtype=bool)
        for run, found, size, reached in zip(runs, values, sizes, sampled, strict=True):
            drawn, responded = self.sampled.draw(run)
            size[:] = len(responded), responded.sum()
            if not responded.any():
                failures.update((position, "no-respondents") for position in range(len(self.schemes)))
                continue
            whole = as_sample(self.frame, drawn, responded)
            own = (
                whole if all(one.sees_nonrespondents for one in self.schemes) else whole.take(np.flatnonzero(responded))
            )
            for position, scheme in enumerate(self.schemes):
                weighed = weigh(
                    scheme.project, workspace, progress, whole if scheme.sees_nonrespondents else own, "fail"
                )
                analysis = with_estimates(weighed, progress)
                if fatal := [problem for problem in analysis.errors if problem.code in _FATAL]:
                    message = f"The scheme {quoted(scheme.project.scheme)} cannot run: {fatal[0].wording}"
                    raise refusal("cannot-simulate", message, ("simulation", "schemes"))
                failures.update((position, problem.code) for problem in analysis.errors[:1])
                self._record(analysis.estimates, found[position])
                self._record_empty(analysis.problems, found[position])
                for areas in analysis.small_areas.values():
                    self._record_sampled(areas, reached[position])
            workspace.forget_unused()
        return Runs(values, sizes, failures, sampled)

    def _record_sampled(self, areas: SmallAreas, reached: Mask) -> None:
        for domain, category, n in zip(areas.modelled.domain, areas.modelled.category, areas.direct.n, strict=True):
            if (place := self._places.get((areas.position, _MODELLED, domain, category))) is not None:
                reached[place] = n > 0

    def _record(self, estimates: tuple[Estimated, ...], found: Floats) -> None:
        for key, one in _keyed(estimates):
            places = np.array(
                [self._places.get((*key, *row), -1) for row in zip(one.domain, one.category, strict=True)]
            )
            if (one.spec.traits.is_total or one.spec.traits.is_share) and not one.is_modelled:
                absent = self._absent(key, one)
                found[absent] = [[0.0, 0.0, self.figures[i][1].truth == 0] for i in absent] or np.zeros((0, 3))
            truth = np.array([self.figures[place][1].truth for place in places])
            slack = 1e-9 * np.abs(truth)
            covers = (one.ci_low - slack <= truth) & (truth <= one.ci_high + slack)
            rows = np.column_stack([one.estimate, one.se**2, np.where(np.isnan(one.se), np.nan, covers)])
            found[places[places >= 0]] = rows[places >= 0]

    def _record_empty(self, problems: list[Problem], found: Floats) -> None:
        """A total over a subpopulation that the sample missed is estimated as 0, as that of an empty domain is."""
        missed = {problem.where[:2] for problem in problems if problem.code == "empty-subpopulation"}
        for place, ((position, _), one) in enumerate(self.figures if missed else ()):
            is_direct_total = one.spec.traits.is_total and one.spec.versus is None and not one.is_modelled
            if ("estimates", position) in missed and is_direct_total:
                found[place] = 0.0, 0.0, one.truth == 0

    def _absent(self, key: tuple[int, int], found: Estimated) -> Ints:
        """The figures that are estimated as 0 where the sample has no row for them: totals, and shares of a domain."""
        domains, is_total = set(found.domain), found.spec.traits.is_total and found.spec.versus is None
        rows = [i for i, (own, one) in enumerate(self.figures) if own == key and (is_total or one.domain in domains)]
        return np.array(rows, dtype=np.intp)


def _check_project(project: Project) -> None:
    if project.variance.method == "supplied":
        message = "A simulated sample comes with no replicate weights. Choose another variance method."
        raise refusal(
            "cannot-simulate", message, ("variance", "method"), [switch_to("linearization", project.variance)]
        )
    for position, spec in enumerate(project.estimates):
        if spec.fill_blanks:
            where = ("estimates", position, "fill_blanks")
            message = f"{spec.subject} imputes missing answers, which a simulation does not draw."
            raise refusal("cannot-simulate", message, where, [setting("Leave the blanks out", where, None)])
        if spec.misclassification:
            where = ("estimates", position, "misclassification")
            message = f"{spec.subject} is corrected for wrongly recorded classes, which a simulation does not draw."
            raise refusal("cannot-simulate", message, where, [setting("Do without the correction", where, None)])
        if spec.small_area:
            check_settings(spec, spec.small_area, project, ("estimates", position, "small_area"))
        if spec.imputation:
            where = ("estimates", position, "imputation")
            message = f"{spec.subject} imputes from a follow-up of nonrespondents, which a simulation does not draw."
            raise refusal("cannot-simulate", message, where, [setting("Do without imputation", where, None)])


def _keyed(estimates: tuple[Estimated, ...]) -> Iterator[tuple[tuple[int, int], Estimated]]:
    for own in estimates:
        parts = flattened((own,))
        yield from (((own.position, part), one) for part, one in enumerate(p for p in parts if not p.is_modelled))
        yield from (((own.position, _MODELLED), one) for one in parts if one.is_modelled)


def _truth(census: Project, frame: Table, progress: Progress) -> list[tuple[tuple[int, int], Figure]]:
    if not census.estimates:
        raise refusal("incomplete", "Choose what to estimate.", ("estimates",))
    direct = tuple(spec.model_copy(update={"small_area": None}) for spec in census.estimates)
    analysis = with_estimates(
        weigh(census.model_copy(update={"estimates": direct}), Workspace(), progress, frame), progress
    )
    if analysis.errors:
        raise Refusal(*analysis.errors)
    made = {("estimates", one.position) for one in analysis.estimates}
    if lacking := [one for one in analysis.problems if one.where[:1] == ("estimates",) and one.where[:2] not in made]:
        raise Refusal(*(replace(one, severity="error") for one in lacking))
    figures: list[tuple[tuple[int, int], Figure]] = []
    for own in analysis.estimates:
        first = len(figures)
        figures += [
            (key, Figure(one.spec, *row, one.shown(row[0])))
            for key, one in _keyed((own,))
            for row in zip(one.domain, one.category, one.estimate.tolist(), strict=True)
        ]
        spec = census.estimates[own.position]
        if spec.small_area:
            categories = _modelled_categories(spec, own, analysis)
            named = own.spec.model_copy(update={"name": modelled_name(spec)})
            figures += [
                ((own.position, _MODELLED), replace(figures[place][1], spec=named, direct=place))
                for place in range(first, first + len(own.domain) - own.differences)
                if figures[place][1].category in categories
            ]
    return figures


def _modelled_categories(spec: Estimate, found: Estimated, census: Analysis) -> set[str]:
    assert spec.small_area and census.survey
    if (chosen := spec.small_area.category) is None:
        return set(found.category)
    codes = census.survey.table[spec.variable].categories.aliases
    if not (matched := match([chosen], list(dict.fromkeys(found.category)), codes)):
        message = f"{spec.variable} has no category {quoted(chosen)} in the frame. Choose another."
        raise refusal("unknown-value", message, ("estimates", found.position, "small_area", "category"))
    return set(matched.values())
