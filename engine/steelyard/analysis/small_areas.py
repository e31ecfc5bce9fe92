"""Adding the modelled figures to an analysis."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from steelyard.analysis.estimates import estimate_keys
from steelyard.analysis.records import Analysis
from steelyard.analysis.reuse import moved_estimate, moved_problems
from steelyard.estimation.table import Estimated
from steelyard.problems import Problem, collected, located
from steelyard.progress import Progress
from steelyard.project.small_area import SmallArea
from steelyard.small_area.checks import check_settings
from steelyard.tables.formats.source import Source
from steelyard.tables.table import Table
from steelyard.targets.population import KnownPopulation

if TYPE_CHECKING:
    from steelyard.small_area.records import SmallAreas

WEAK_DIRECT = frozenset({"few-rows", "one-cluster", "no-variation"})
"""Faults of the direct figures that a model is there to remedy. Beside one they are notes, not warnings."""
_Modelled = tuple["SmallAreas | None", list[Problem]]


def add_small_areas(analysis: Analysis, progress: Progress) -> None:
    """Fit each estimate's small-area model, and put its figures beside the direct ones."""
    analysis.small_areas = {}
    if (population := analysis.population) is None:
        return
    _read_tables(analysis, population, progress)
    if analysis.weighting is None:
        return
    project, keys = analysis.project, estimate_keys(analysis.project)
    wanted: dict[int, tuple[Hashable, Callable[[], _Modelled]]] = {}
    for one in analysis.estimates:
        where, settings = ("estimates", one.position, "small_area"), one.spec.small_area
        read = analysis.inputs.get((*where, "covariates"))
        if settings and (read or not settings.covariates):
            with collected(analysis.problems), located(*where):
                check_settings(one.spec, settings, project, where)  # in every run, as it looks at the other estimates
                key = keys[one.position], read.sha256 if read else None
                table = read.table if read else None
                wanted[one.position] = key, partial(_model, analysis, one, settings, table, progress)
    for position, (found, problems) in zip(wanted, analysis.parts.several("small areas", wanted.values()), strict=True):
        analysis.problems += moved_problems(problems, position)
        if found:
            direct, model = moved_estimate(found.direct, position), moved_estimate(found.modelled, position)
            analysis.small_areas[position] = replace(found, position=position, direct=direct, modelled=model)
    analysis.estimates = tuple(
        replace(one, beside=(*one.beside, areas.modelled)) if (areas := analysis.small_areas.get(one.position)) else one
        for one in analysis.estimates
    )
    modelled = {("estimates", position) for position in analysis.small_areas}
    analysis.problems[:] = [
        replace(one, severity="note") if one.code in WEAK_DIRECT and one.where in modelled else one
        for one in analysis.problems
    ]


def _model(
    analysis: Analysis, one: Estimated, settings: SmallArea, table: Table | None, progress: Progress
) -> _Modelled:
    from steelyard.small_area.modelling import Modeller  # slow to import, and most runs do not need it

    assert analysis.weighting and analysis.population
    found, problems = None, list[Problem]()
    modeller = Modeller(
        analysis.project, analysis.weighting, analysis.population, analysis.replication, progress, problems
    )
    with collected(problems), located("estimates", one.position, "small_area"):
        found = modeller.model(one, settings, table)
    return found, list({problem.message: problem for problem in problems}.values())  # categories repeat them


def _read_tables(analysis: Analysis, population: KnownPopulation, progress: Progress) -> None:
    """Read the tables of areas, even without weights, so that their columns can be offered."""
    analysis.inputs = {at: read for at, read in analysis.inputs.items() if at[0] != "estimates"}
    for position, spec in enumerate(analysis.project.estimates):
        if (settings := spec.small_area) and settings.covariates:
            where = ("estimates", position, "small_area")
            with collected(analysis.problems), located(*where, "covariates"):
                source = Source(Path(settings.covariates), settings.reading, (*where, "reading"), None, progress)
                read = analysis.inputs[*where, "covariates"] = population.workspace.read(source)
                told = {one.message for one in analysis.problems if one.severity == "note"}  # estimates share tables
                analysis.problems += [one for one in read.table.notes if one.message not in told]
