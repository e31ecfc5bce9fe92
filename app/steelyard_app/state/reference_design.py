"""Suggesting the weight, strata and clusters of a reference survey that has none yet."""

from dataclasses import replace

from steelyard.advisor.design_columns import guess_columns
from steelyard.analysis.records import Analysis, Review
from steelyard.problems import Edit, Fix, Problem
from steelyard.progress import Progress
from steelyard.project.model import Project
from steelyard.tables.summary import summarise
from steelyard.words import listed

_ROLES = {"weight": "the weight", "strata": "strata", "clusters": "clusters"}
_MOST_WEIGHTS = 3


def unweighted_references(project: Project) -> list[int]:
    """Return the positions among the other samples of the reference surveys that nothing gives weights."""
    named = {step.reference_sample for step in project.steps}
    return [
        position
        for position, spec in enumerate(project.other_samples)
        if spec.name in named and not (spec.design.weight or spec.design.probability or spec.design.population_sizes)
    ]


def suggested_designs(analysis: Analysis, position: int) -> tuple[Fix, ...]:
    """Return a design for each column that looks like a weight. A final weight is right for a reference survey."""
    read = analysis.inputs.get(("other_samples", position, "path"))
    if read is None:
        return ()
    at, design = ("other_samples", position, "design"), analysis.project.other_samples[position].design
    guesses = guess_columns(read.table, summarise(read.table, Progress()))
    groups = [
        guess
        for guess in guesses
        if guess.likely and (key := str(guess.address[-1])) in ("strata", "clusters") and not getattr(design, key)
    ]
    fixes = []
    for weight in [guess for guess in guesses if guess.address[-1] == "weight"][:_MOST_WEIGHTS]:
        chosen = (weight, *groups)
        edits: tuple[Edit, ...] = tuple(((*at, guess.address[-1]), guess.edit[1]) for guess in chosen)
        roles = listed(f"{guess.column} as {_ROLES[str(guess.address[-1])]}" for guess in chosen)
        fixes.append(Fix(f"Use {roles}", edits))
    return tuple(fixes)


def with_suggested_designs(review: Review, analysis: Analysis) -> Review:
    """Give each warning of a reference survey without weights the suggested designs as its fixes."""
    project = analysis.project

    def with_fixes(problem: Problem) -> Problem:
        if problem.code != "unweighted-reference":
            return problem
        fixes = (fix for position in unweighted_references(project) for fix in suggested_designs(analysis, position))
        return replace(problem, fixes=(*fixes, *problem.fixes))

    return replace(review, problems=tuple(map(with_fixes, review.problems)))
