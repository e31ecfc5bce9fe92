"""Putting an analysis into words, tables and charts."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import pyarrow as pa

from steelyard.analysis.changes import SAMPLE, changes, sample_may_mean_otherwise, with_relinking
from steelyard.analysis.estimates import estimate_keys
from steelyard.analysis.records import Analysis, Review
from steelyard.analysis.repairs import checked
from steelyard.analysis.reuse import AFTER_WEIGHTING, settings
from steelyard.analysis.sample_pairs import with_pairing
from steelyard.diagnostics import weights
from steelyard.diagnostics.caveats import bias_caveat
from steelyard.diagnostics.estimates import side_by_side
from steelyard.diagnostics.households import household_sections
from steelyard.diagnostics.methods import design_summaries, methods_paragraph
from steelyard.diagnostics.response import response_sections
from steelyard.diagnostics.spread import Spread, spreads_by_step
from steelyard.diagnostics.targets import before_and_after
from steelyard.diagnostics.unadjusted import weighted_nonrespondents
from steelyard.diagnostics.unused import unused_balance
from steelyard.diagnostics.verdict import doubts, headline, verdict
from steelyard.estimation.table import Estimated
from steelyard.exhibits import Section
from steelyard.problems import Problem
from steelyard.progress import Progress
from steelyard.project.households import household_of
from steelyard.tables.table import Table
from steelyard.weighting.chain import Weighting


def review(analysis: Analysis, progress: Progress | None = None, with_sections: bool = True) -> Review:
    """Put an analysis into words, tables and charts.

    Without `with_sections` it leaves out the diagnostics, which is quicker and says the same about the weights.
    """
    progress = progress or Progress()
    project, weighting, margins = analysis.project, analysis.weighting, analysis.margins
    pa.default_memory_pool().release_unused()  # trying the fixes needs room for a second run
    design = design_summaries(analysis.survey, project) if analysis.survey else ()
    problems = list({_identity(problem): problem for problem in analysis.problems}.values())
    problems = [*changes(analysis), *(with_pairing(with_relinking(problem, project), analysis) for problem in problems)]
    if weighting is None:
        return Review(checked(problems, analysis, progress), design)
    progress.report("Checking the weights")
    spreads = _spreads(analysis, weighting)
    found = analysis.parts.one("doubts", (), lambda: [*weighted_nonrespondents(weighting), *doubts(weighting, spreads)])
    warnings = found + [problem for problem in problems if casts_doubt(problem, analysis)]
    table = weighting.survey.table
    return Review(
        problems=checked((*problems, *found), analysis, progress),
        designs=design,
        headline=headline(spreads[-1]),
        fitness="doubtful" if warnings else "fit",
        verdict=verdict(spreads[-1], margins, warnings, problems),
        diagnostics=sections(analysis, progress, spreads) if with_sections else (),
        estimates=_estimate_sections(analysis, weighting, progress),
        small_areas=_small_area_sections(analysis, table),
        caveat=bias_caveat(weighting) if analysis.estimates else "",
        methods=methods(analysis, weighting, spreads[-1]),
    )


def _identity(problem: Problem) -> Hashable:
    """Problems with the same identity are told once. A doubt about a column is the same in every step that uses it."""
    if problem.code in ("undeclared-missing", "commas-as-decimals") and problem.where[:1] == ("steps",):
        return problem.code, problem.message
    return problem.key, problem.message


def _spreads(analysis: Analysis, weighting: Weighting) -> list[Spread]:
    return analysis.parts.one("spreads", (), lambda: spreads_by_step(weighting))


def _small_area_sections(analysis: Analysis, table: Table) -> dict[int, Section]:
    if not analysis.small_areas:
        return {}
    from steelyard.diagnostics.small_areas import small_area_section

    return {k: small_area_section(one, analysis.project, table) for k, one in analysis.small_areas.items()}


def _estimate_sections(analysis: Analysis, weighting: Weighting, progress: Progress) -> dict[int, Section]:
    project, keys = analysis.project, estimate_keys(analysis.project)

    def make(one: Estimated) -> Section | None:
        return side_by_side([one], weighting, project.variance, progress, project.release).get(one.position)

    # The figures are in the key too, since a table of areas or a failure of the variance method can change them.
    wanted = [((keys[one.position], _figures(one)), partial(make, one)) for one in analysis.estimates]
    made = zip(analysis.estimates, analysis.parts.several("estimates' sections", wanted), strict=True)
    return {one.position: section for one, section in made if section}


def _figures(one: Estimated) -> tuple[object, ...]:
    return one.estimate.tobytes(), one.se.tobytes(), *map(_figures, one.beside)


def casts_doubt(problem: Problem, analysis: Analysis) -> bool:
    """Whether it is a warning that bears on the weights, and not only on an estimate or an export."""
    if problem.severity != "warning":
        return False
    if problem.code == "changed-file":
        return problem.where == SAMPLE and sample_may_mean_otherwise(analysis.project, analysis)
    if problem.code in ("households-numbered-within", "households-reach-across"):
        return problem.where[:1] != ("estimates",)
    return problem.where[:1] in (("steps",), ("population",))


def methods(analysis: Analysis, weighting: Weighting, final: Spread) -> str:
    return methods_paragraph(
        analysis.project, weighting, final, analysis.replication.failed if analysis.replication else 0
    )


def sections(analysis: Analysis, progress: Progress, spreads: Sequence[Spread] = ()) -> tuple[Section, ...]:
    """The tables and charts of the diagnostics."""
    project, weighting, margins = analysis.project, analysis.weighting, analysis.margins
    if weighting is None:
        return ()
    progress.report("Drawing up the diagnostics")
    analysis.relay.to = progress
    spreads = spreads or _spreads(analysis, weighting)
    variables = tuple(dict.fromkeys(name for margin in margins for name in margin.term.by))
    domains = dict.fromkeys(
        [
            *(one.spec.by for one in analysis.estimates if one.spec.by),
            *((v,) for v in weights.domain_variables(weighting, margins)),
        ]
    )
    shared, withheld = settings(project, AFTER_WEIGHTING), frozenset(analysis.withheld_variables)

    def part(name: str, make: Callable[[], Iterable[Section]], key: Hashable = ()) -> tuple[Section, ...]:
        """`key` is whatever the sections take from the estimates or the crosstabs."""
        return analysis.parts.one(name, (shared, key), lambda: tuple(make()))

    return (
        *part("distribution", lambda: [weights.distribution(weighting)]),
        *part("targets", lambda: before_and_after(margins)),
        *part("response", lambda: response_sections(weighting, progress)),
        *part("unused", lambda: unused_balance(project, weighting, progress, withheld), withheld),
        *part("efficiency", lambda: [weights.efficiency(weighting, spreads, list(domains))], tuple(domains)),
        *part("households", lambda: household_sections(project, weighting), household_of(project)),
        *part("extremes", lambda: [weights.extremes(weighting, variables)]),
        *part("steps", lambda: _step_sections(analysis, weighting, progress)),
    )


def _step_sections(analysis: Analysis, weighting: Weighting, progress: Progress) -> list[Section]:
    own = _own_sections(weighting, progress)
    if not any(step.combination for step in weighting.steps):
        return list(own)
    from steelyard.analysis.dual_frame import with_frames_compared

    return with_frames_compared(own, analysis, progress)


def _own_sections(weighting: Weighting, progress: Progress) -> list[Section]:
    """Return the steps' own diagnostics. A title that several steps use gets the step's number."""
    numbered = []
    for position, step in enumerate(weighting.steps, 1):
        progress.check()
        numbered += [(position, section) for section in step.sections()]
    titles = [section.title for _, section in numbered]
    return [replace(s, title=f"{s.title} (step {k})") if titles.count(s.title) > 1 else s for k, s in numbered]
