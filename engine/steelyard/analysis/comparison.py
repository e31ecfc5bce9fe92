"""Running a project's other schemes, to set them beside the chosen one."""

from dataclasses import dataclass

from steelyard.analysis.analyse import with_estimates
from steelyard.analysis.records import Analysis
from steelyard.diagnostics import schemes
from steelyard.diagnostics.estimates import labelled
from steelyard.estimation.table import Estimated
from steelyard.estimation.withholding import withheld_like
from steelyard.exhibits import Section
from steelyard.problems import Problem
from steelyard.progress import Progress
from steelyard.project.schemes import as_projects
from steelyard.tables.column import natural_order


@dataclass(frozen=True)
class Comparison:
    failures: dict[str, Problem]
    """Why a scheme has no weights, or lacks an estimate."""
    sections: tuple[Section, ...] = ()


def compare(chosen: Analysis, progress: Progress) -> Comparison:
    analyses = {chosen.project.scheme: chosen}
    for other in as_projects(chosen.project)[1:]:
        progress.report(f"Running the scheme {other.scheme}")
        name = f"{other.scheme} (again)" if other.scheme in analyses else other.scheme
        if run := chosen.run_scheme if name == other.scheme else chosen.rerun:
            analyses[name] = with_estimates(run(other, progress), progress)
    analyses = {name: analyses[name] for name in sorted(analyses, key=natural_order)}
    failures = {name: analysis.errors[0] for name, analysis in analyses.items() if analysis.errors}
    weightings = {name: analysis.weighting for name, analysis in analyses.items() if analysis.weighting}
    if not weightings or len(analyses) < 2:
        return Comparison(failures)
    reference = chosen.project.scheme if chosen.weighting else next(iter(weightings))
    rules = chosen.project.release
    table = weightings[reference].survey.table
    stored = {name: list(_published(analyses[name], chosen)) for name in weightings}
    estimates = {name: [labelled(one, table) for one in found] for name, found in stored.items()}
    sections = (
        schemes.weights_compared(weightings),
        schemes.misses_compared(weightings),
        schemes.estimates_compared(estimates, rules, stored),
        schemes.against_each_other(weightings, reference),
    )
    return Comparison(failures, sections)


def _published(scheme: Analysis, chosen: Analysis) -> list[Estimated]:
    """Return a scheme's figures, with corrected totals in place of recorded ones.

    A figure that is withheld under the chosen scheme is withheld under every other.
    """
    ours = {one.position: one for one in chosen.estimates}
    found = []
    for one in scheme.estimates:
        published = ours.get(one.position, one)
        if not one.spec.misclassification:
            found.append(withheld_like(one, published))
        elif one.corrected:
            found.append(withheld_like(one.corrected, published.corrected or published))
    return found
