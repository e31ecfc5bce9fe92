"""The frame of a simulation, and the samples that are drawn from it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard.arrays import Mask
from steelyard.problems import Problem, Refusal, collected, located, refusal, setting
from steelyard.progress import Progress
from steelyard.project.base import Model
from steelyard.project.data import Bands, Variable
from steelyard.project.model import Project
from steelyard.project.simulation import RESPONSE_SETTINGS, SAMPLING_SETTINGS
from steelyard.simulation.households import require_whole_households, with_full_identifiers
from steelyard.simulation.response import Mechanism
from steelyard.simulation.sampling import Drawn, sampler_of
from steelyard.simulation.schemes import NO, RESPONDED, YES, chosen_schemes, on_drawn_sample
from steelyard.tables.column import Column
from steelyard.tables.derive import derive_sample, needed, shaping, sources
from steelyard.tables.formats.source import Source
from steelyard.tables.table import Table
from steelyard.tables.workspace import Input, Workspace
from steelyard.words import quoted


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


class SampledFrame:
    """The frame, and how it is sampled."""

    def __init__(self, project: Project, frame: Table) -> None:
        self.project = project = with_full_identifiers(project, frame)
        spec, problems = project.simulation, list[Problem]()
        _check_settings("sampling", spec.sampling, spec.sampling.kind, SAMPLING_SETTINGS[spec.sampling.kind])
        _check_settings("response", spec.response, spec.response.kind, RESPONSE_SETTINGS[spec.response.kind])
        steps = [on_drawn_sample(step) for one in chosen_schemes(project) for step in one.steps]
        named = {text for part in (spec, *project.estimates, *steps) for text in _texts(part.model_dump())}
        # As for targets, a variable that the frame holds already is not derived again.
        variables = tuple(one for one in project.variables if one.name not in frame or one.name in sources(one))
        self._used = needed(named, variables)
        derived, self.variables = _derived(frame, variables, self._used)
        with collected(problems):
            self.sampler = sampler_of(spec.sampling, derived)
        with collected(problems):
            self.mechanism = Mechanism(spec.response, derived)
        if problems:
            raise Refusal(*problems)
        require_whole_households(project, derived, self.sampler.units)
        self._seed = spec.seed

    def narrowed(self, frame: Table) -> Table:
        """Only the columns that a run may need."""
        return Table({name: _parsed(frame[name]) for name in frame.columns if name in self._used}, frame.origin)

    def draw(self, run: int) -> tuple[Drawn, Mask]:
        generator = np.random.default_rng([self._seed, run])
        drawn = self.sampler.draw(generator)
        return drawn, self.mechanism.draw(drawn.rows, generator)


def as_sample(frame: Table, drawn: Drawn, responded: Mask) -> Table:
    table = frame.take(drawn.rows)
    added = {name: pa.array(values) for name, values in drawn.columns.items()}
    added[RESPONDED] = pa.array([NO, YES]).take(responded.astype(np.int8))
    return table.with_columns(*(Column(name, values, table.origin) for name, values in added.items()))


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
    """Return the frame with the derived variables in `used`, and their definitions for the samples.

    Quantile bands are cut once, on the frame, so that every sample has the same domains.
    """
    wanted = shaping(used, variables)
    derived, settled = derive_sample(frame, wanted)
    return derived, tuple(new if isinstance(new, Bands) else old for old, new in zip(wanted, settled, strict=True))


def _parsed(column: Column) -> Column:
    """Return a text column of figures as numbers, and any other column, such as one of codes, unchanged.

    The whole frame settles how its figures are written, which one sample may not.
    """
    if column.is_stored_as_number or len(column.distinct[1]) <= 20:
        return column
    try:
        values, stray = column.parsed
    except Refusal:
        return column
    if len(stray) or pc.any(pc.match_substring_regex(column.distinct[1], r"^-?0\d|\d{16}")).as_py():
        return column
    filled = ~np.isnan(values)
    if len(np.unique(values[filled])) < len(np.unique(column.groups[0][filled])):  # such as 10.1 and 10.10
        return column
    return Column(column.name, pa.array(values, from_pandas=True), column.origin, column.dictionary)
