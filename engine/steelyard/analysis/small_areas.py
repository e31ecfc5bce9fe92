"""Adding the modelled figures to an analysis."""

from dataclasses import replace
from pathlib import Path

from steelyard.analysis.records import Analysis
from steelyard.problems import Problem, collected, located
from steelyard.progress import Progress
from steelyard.tables.formats.source import Source
from steelyard.targets.population import KnownPopulation

WEAK_DIRECT = frozenset({"few-rows", "one-cluster", "no-variation"})
"""Faults of the direct figures that a model is there to remedy. Beside one they are notes, not warnings."""


def add_small_areas(analysis: Analysis, progress: Progress) -> None:
    """Fit each estimate's small-area model, and put its figures beside the direct ones."""
    analysis.small_areas = {}
    if (population := analysis.population) is None:
        return
    _read_tables(analysis, population, progress)
    if (weighting := analysis.weighting) is None:
        return
    estimates = []
    for one in analysis.estimates:
        where, settings = ("estimates", one.position, "small_area"), one.spec.small_area
        read, problems, beside = analysis.inputs.get((*where, "covariates")), list[Problem](), one.beside
        if settings and (read or not settings.covariates):
            from steelyard.small_area.modelling import Modeller  # slow to import, and most runs do not need it

            modeller = Modeller(analysis.project, weighting, population, analysis.replication, progress, problems)
            with collected(problems), located(*where):
                found = modeller.model(one, settings, read.table if read else None)
                analysis.small_areas[one.position] = found
                beside += (found.modelled,)
        analysis.problems += {problem.message: problem for problem in problems}.values()  # categories repeat them
        estimates.append(replace(one, beside=beside))
    analysis.estimates = tuple(estimates)
    modelled = {("estimates", position) for position in analysis.small_areas}
    analysis.problems[:] = [
        replace(one, severity="note") if one.code in WEAK_DIRECT and one.where in modelled else one
        for one in analysis.problems
    ]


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
