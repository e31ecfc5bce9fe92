"""A simulation made ready, and one run of it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard import limits
from steelyard.analysis.analyse import weigh, with_estimates
from steelyard.arrays import Floats, Ints, Mask
from steelyard.estimation.table import Estimated, flattened
from steelyard.problems import Problem, Refusal, collected, located, refusal, setting
from steelyard.progress import Progress
from steelyard.project.base import Model
from steelyard.project.data import Bands, Variable
from steelyard.project.model import Estimate, Project
from steelyard.project.simulation import RESPONSE_SETTINGS, SAMPLING_SETTINGS
from steelyard.simulation.response import Mechanism
from steelyard.simulation.sampling import Drawn, sampler_of
from steelyard.simulation.schemes import NO, RESPONDED, YES, chosen_schemes, on_drawn_sample, tried
from steelyard.tables.column import Column
from steelyard.tables.derive import derive_sample, needed
from steelyard.tables.formats.source import Source
from steelyard.tables.table import Table
from steelyard.tables.workspace import Input, Workspace
from steelyard.words import quoted

_FATAL = frozenset({"unknown-column", "incomplete", "unused-setting", "unsuited-variance", "not-a-number"})
"""Faults of the settings, which no other sample would be without."""


@dataclass(frozen=True)
class Figure:
    """A row of estimates.csv, with its value in the frame."""

    spec: Estimate
    domain: str
    category: str
    truth: float


@dataclass(frozen=True, eq=False)
class Runs:
    values: Floats
    """Runs × schemes × figures × (estimate, variance, whether the interval covers). NaN where there is none."""
    sizes: Floats
    """Runs × (rows drawn, rows that responded)."""
    failures: Counter[tuple[int, str]]
    """By scheme and the problem's code."""


def read_frame(project: Project, workspace: Workspace, progress: Progress) -> Input:
    population = project.population
    if not population.frame:
        raise refusal("incomplete", "Choose a frame that has the study variables.", ("population", "frame"))
    if population.frame_weight:
        message = (
            "A weighted reference file is not the population. A simulation needs a frame with a row for each unit."
        )
        raise refusal("cannot-simulate", message, ("population", "frame_weight"))
    with located("population", "frame"):
        where = ("population", "frame_reading")
        return workspace.read(Source(Path(population.frame), population.frame_reading, where, None, progress))


class Population:
    """The frame, and how it is sampled."""

    def __init__(self, project: Project, frame: Table) -> None:
        spec, problems = project.simulation, list[Problem]()
        _check_settings("sampling", spec.sampling, spec.sampling.kind, SAMPLING_SETTINGS[spec.sampling.kind])
        _check_settings("response", spec.response, spec.response.kind, RESPONSE_SETTINGS[spec.response.kind])
        parts = [
            spec,
            *project.estimates,
            *(on_drawn_sample(step) for one in chosen_schemes(project) for step in one.steps),
        ]
        self.used = needed({text for part in parts for text in _texts(part.model_dump())}, project.variables)
        derived, self.variables = _derived(frame, project.variables, self.used)
        with collected(problems):
            self.sampler = sampler_of(spec.sampling, derived)
        with collected(problems):
            self.mechanism = Mechanism(spec.response, derived)
        if problems:
            raise Refusal(*problems)
        self._seed = spec.seed

    def draw(self, run: int) -> tuple[Drawn, Mask]:
        generator = np.random.default_rng([self._seed, run])
        drawn = self.sampler.draw(generator)
        return drawn, self.mechanism.draw(drawn.rows, generator)


def as_sample(frame: Table, drawn: Drawn, responded: Mask) -> Table:
    table = frame.take(drawn.rows)
    added = {name: pa.array(values) for name, values in drawn.columns.items()}
    added[RESPONDED] = pa.array([NO, YES]).take(responded.astype(np.int8))
    return table.with_columns(*(Column(name, values, table.origin) for name, values in added.items()))


class Experiment:
    """It can be sent to another process."""

    def __init__(self, project: Project, frame: Table, progress: Progress) -> None:
        self.project, self.population = project, Population(project, frame)
        used, variables = self.population.used, self.population.variables
        self.frame = Table({name: _parsed(frame[name]) for name in frame.columns if name in used}, frame.origin)
        self.schemes = [tried(one, self.population.sampler.design, variables) for one in chosen_schemes(project)]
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
        for run, found, size in zip(runs, values, sizes, strict=True):
            drawn, responded = self.population.draw(run)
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
                    message = f"The scheme {quoted(scheme.project.scheme)} cannot run: {fatal[0].message}"
                    raise refusal("cannot-simulate", message, ("simulation", "schemes"))
                failures.update((position, problem.code) for problem in analysis.errors[:1])
                self._record(analysis.estimates, found[position])
            workspace.forget_unused()
        return Runs(values, sizes, failures)

    def _record(self, estimates: tuple[Estimated, ...], found: Floats) -> None:
        for key, one in _keyed(estimates):
            places = np.array(
                [self._places.get((*key, *row), -1) for row in zip(one.domain, one.category, strict=True)]
            )
            if one.spec.statistic in ("total", "proportion"):
                absent = self._absent(key, one)
                found[absent] = [[0.0, 0.0, self.figures[i][1].truth == 0] for i in absent] or np.zeros((0, 3))
            truth = np.array([self.figures[place][1].truth for place in places])
            slack = 1e-9 * np.abs(truth)
            covers = (one.ci_low - slack <= truth) & (truth <= one.ci_high + slack)
            rows = np.column_stack([one.estimate, one.se**2, np.where(np.isnan(one.se), np.nan, covers)])
            found[places[places >= 0]] = rows[places >= 0]

    def _absent(self, key: tuple[int, int], found: Estimated) -> Ints:
        """The figures that are estimated as 0 where the sample has no row for them: totals, and shares of a domain."""
        domains, is_total = set(found.domain), found.spec.statistic == "total" and found.spec.versus is None
        rows = [i for i, (own, one) in enumerate(self.figures) if own == key and (is_total or one.domain in domains)]
        return np.array(rows, dtype=np.intp)


def _keyed(estimates: tuple[Estimated, ...]) -> Iterator[tuple[tuple[int, int], Estimated]]:
    for own in estimates:
        yield from (((own.position, part), one) for part, one in enumerate(flattened((own,))))


def _truth(census: Project, frame: Table, progress: Progress) -> list[tuple[tuple[int, int], Figure]]:
    if not census.estimates:
        raise refusal("incomplete", "Choose what to estimate.", ("estimates",))
    analysis = with_estimates(weigh(census, Workspace(), progress, frame), progress)
    if analysis.errors:
        raise Refusal(*analysis.errors)
    return [
        (key, Figure(one.spec, *row))
        for key, one in _keyed(analysis.estimates)
        for row in zip(one.domain, one.category, one.estimate.tolist(), strict=True)
    ]


def _check_settings(part: str, spec: Model, kind: str, taken: tuple[str, ...]) -> None:
    for name in spec.model_dump(exclude_defaults=True):
        if name not in ("kind", *taken):
            where = ("simulation", part, name)
            message = f"{'.'.join(where)} does not apply to {quoted(kind)}. Remove it, or choose another kind."
            raise refusal("unused-setting", message, where, [setting("Remove it", where, None)])


def _texts(settings: object) -> Iterator[str]:
    if isinstance(settings, str):
        yield settings
    elif isinstance(settings, dict | tuple | list):
        for value in settings.values() if isinstance(settings, dict) else settings:
            yield from _texts(value)


def _derived(frame: Table, variables: tuple[Variable, ...], used: set[str]) -> tuple[Table, tuple[Variable, ...]]:
    """Quantile bands are cut once, on the frame, so that every sample has the same domains."""
    wanted = [variable for variable in variables if variable.name in used]
    derived, settled = derive_sample(frame, wanted)
    return derived, tuple(new if isinstance(new, Bands) else old for old, new in zip(wanted, settled, strict=True))


def _parsed(column: Column) -> Column:
    """The whole frame settles how its figures are written, which one sample may not. Codes such as 007 stay text."""
    if column.is_stored_as_number or len(column.distinct[1]) <= 20:
        return column
    try:
        values, stray = column.parsed
    except Refusal:
        return column
    is_measure = not (len(stray) or pc.any(pc.match_substring_regex(column.distinct[1], r"^-?0\d|\d{16}")).as_py())
    return (
        Column(column.name, pa.array(values, from_pandas=True), column.origin, column.dictionary)
        if is_measure
        else column
    )
