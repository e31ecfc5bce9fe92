"""Running a project under every estimator for two frames, to set them side by side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from steelyard.analysis.records import Analysis
from steelyard.diagnostics.dual_frame import Row, compared, figure, fuller_burmeister
from steelyard.exhibits import Section
from steelyard.progress import Progress
from steelyard.project.dual_frame import AVERAGE, CombineFrames
from steelyard.project.kinds import StepSpec
from steelyard.steps.dual_frame.overlap import TITLE
from steelyard.steps.dual_frame.step import Combination
from steelyard.steps.dual_frame.study import Study
from steelyard.steps.dual_frame.wording import name_method
from steelyard.weighting.chain import Weighting
from steelyard.words import number, quoted


def with_frames_compared(sections: Sequence[Section], analysis: Analysis, progress: Progress) -> list[Section]:
    """The step's own section gains the comparison, which it cannot make as it does not know the later steps."""
    steps = analysis.weighting.steps if analysis.weighting else ()
    for position, step in enumerate(steps):
        if combination := step.combination:
            return [
                _extended(s, combination, position, analysis, progress) if s.title == TITLE else s for s in sections
            ]
    return list(sections)


def _extended(section: Section, step: Combination, position: int, analysis: Analysis, progress: Progress) -> Section:
    assert analysis.weighting
    if step.study is None:
        advice = "To compare the estimators, choose a variable in this step on the Method page."
        return replace(section, text=f"{section.text} {advice}".strip())
    later = list(analysis.project.steps[position + 1 :])
    # A total means nothing once the weights add up to some other number than the population.
    while later and not step.study.is_mean and later[-1].scales_away_from_population:
        later.pop()
    rows = _Trials(analysis, step, step.study, position, tuple(later), progress).rows()
    stages = ["Combined"]
    if later:
        only = later[0].calibration if len(later) == 1 else None
        is_raking = only is not None and only.distance == "raking"
        stages.append("After raking" if is_raking else "After later steps")
    level = analysis.project.variance.confidence
    text = (
        f"θ is the share of the overlap that {quoted(step.frames.names[0])} stands for. Standard errors are by "
        "linearisation, with θ held fixed. Hartley and Fuller–Burmeister are tuned to this variable, so theirs are a "
        "little too small. Fuller–Burmeister gives no weights to export."
    )
    exhibits = (*compared(step.study, rows, stages, level), *section.exhibits)
    return Section(TITLE, f"{section.text} {text}".strip(), exhibits)


@dataclass(frozen=True)
class _Trials:
    analysis: Analysis
    step: Combination
    study: Study
    position: int
    later: tuple[StepSpec, ...]
    progress: Progress

    def rows(self) -> list[Row]:
        rows, tuned = [], Row("Fuller–Burmeister", remarks=("Cannot be computed",))
        for name, spec in self._estimators():
            if needs := _lacks(spec):
                rows.append(Row(name, remarks=(f"Needs {needs}",)))
                continue
            self.progress.report("Comparing the estimators for two frames")
            stages = self._run(spec)
            rows.append(self._row(name, spec, stages))
            if spec.method == "fixed" and spec.fixed_theta == AVERAGE and stages:
                tuned = tuned if stages[0].survey.design.obstacles else self._fuller_burmeister(tuned.name, stages)
        after_hartley = [row.name for row in rows].index("Hartley") + 1
        return [*rows[:after_hartley], tuned, *rows[after_hartley:]]

    def _estimators(self) -> Iterator[tuple[str, CombineFrames]]:
        spec, names = self.step.spec, self.step.frames.names
        for theta, name in zip((1.0, 0.0), names, strict=True):
            yield f"Screening, overlap from {name}", spec.using("fixed", theta)
        for theta in dict.fromkeys((AVERAGE, AVERAGE if spec.is_screening else spec.fixed_theta)):
            yield f"Fixed factor {number(theta, 6)}", spec.using("fixed", theta)
        single = spec.using("single-frame"), spec.using("single-frame", duplicates_removed=True)
        for other in (spec.using("hartley"), spec.using("pml"), *single):
            yield name_method(other), other

    def _is_chosen(self, spec: CombineFrames) -> bool:
        ours, theirs = ((s.method, s.fixed_theta, s.duplicates_removed) for s in (self.step.spec, spec))
        return ours == theirs

    def _run(self, spec: CombineFrames) -> list[Weighting]:
        """The weights straight after combining and, if there are later steps and they succeed, after those."""
        analysis, end = self.analysis, self.position + 1
        combined = (*analysis.project.steps[: self.position], spec)
        found = analysis.weighting if self._is_chosen(spec) else None
        for steps in dict.fromkeys((len(self.later), 0)):
            if found is None and analysis.rerun:
                project = analysis.project.model_copy(update={"steps": (*combined, *self.later[:steps])})
                found = analysis.rerun(project, self.progress).weighting
        if found is None:
            return []
        ends = dict.fromkeys((end, end + len(self.later)))
        return [Weighting(found.survey, found.specs[:k], found.steps[:k]) for k in ends if k <= len(found.steps)]

    def _combination(self, weighting: Weighting) -> Combination:
        step = weighting.steps[self.position]
        assert isinstance(step, Combination)
        return step

    def _row(self, name: str, spec: CombineFrames, stages: list[Weighting]) -> Row:
        if not stages:
            return Row(name, remarks=("Cannot be computed: choose it to see why",))
        theta, chosen = self._combination(stages[0]).theta, self.step.spec
        remarks = {
            "In use": self._is_chosen(spec),
            **self._tuning(spec.method == "hartley", theta),
            "Assumes no unit is in the data twice": spec.duplicates_removed and not spec.unit,
            "Assumes that duplicates were kept": chosen.duplicates_removed
            and not (spec.duplicates_removed or spec.unit),
            "The later steps fail": bool(self.later) and len(stages) == 1,
        }
        figures = tuple(figure(self.study, weighting, self.analysis.project.variance) for weighting in stages)
        return Row(name, figures, theta, tuple(text for text, holds in remarks.items() if holds))

    def _fuller_burmeister(self, name: str, stages: list[Weighting]) -> Row:
        variance = self.analysis.project.variance
        found = [fuller_burmeister(self.study, self._combination(one), one, variance) for one in stages]
        theta = found[0][1]
        remarks = tuple(text for text, holds in self._tuning(True, theta).items() if holds)
        return Row(name, tuple(one for one, _ in found), theta, remarks)

    def _tuning(self, is_tuned: bool, theta: float | None) -> dict[str, bool]:
        return {f"Tuned to {self.study.name}": is_tuned, "θ outside 0 to 1": not 0 <= (theta or 0.0) <= 1}


def _lacks(spec: CombineFrames) -> str:
    if spec.method == "pml" and not spec.has_sizes:
        return "the frames' sizes"
    return "selection probabilities" if spec.method == "single-frame" and not spec.has_probabilities else ""
