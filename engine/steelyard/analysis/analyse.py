"""Running a project."""

from dataclasses import replace

from steelyard.analysis.estimates import add_estimates
from steelyard.analysis.records import Analysis
from steelyard.analysis.reuse import Memory, chain_of, settings
from steelyard.analysis.small_areas import add_small_areas
from steelyard.estimation.planning import plan_replicates, unused_settings, what_replicates_miss
from steelyard.estimation.release import rule_problems
from steelyard.estimation.replication import Relay, Replication
from steelyard.problems import Problem, Severity, collected, located
from steelyard.progress import Progress
from steelyard.project.kinds import targeted_terms, weighted_within
from steelyard.project.model import Project
from steelyard.steps.protocol import Context, Effort
from steelyard.tables.table import Table
from steelyard.tables.workspace import Workspace
from steelyard.targets.margin import Findings
from steelyard.targets.placement import misplaced_terms
from steelyard.targets.population import KnownPopulation
from steelyard.threads import single_threaded
from steelyard.weighting.chain import Weighting
from steelyard.weighting.loading import Loader
from steelyard.weighting.numeric_terms import numeric_term_doubts
from steelyard.weighting.renaming import with_renaming
from steelyard.weighting.samples import left_apart


def analyse(
    project: Project,
    workspace: Workspace | None = None,
    progress: Progress | None = None,
    sample: Table | None = None,
    *,
    tabulating: bool = True,
    all_or_nothing: bool = False,
    memory: Memory | None = None,
) -> Analysis:
    """Run a project, and return its weights and estimates as far as it got.

    It never refuses: what stops the run is among the result's problems. `sample` stands in for the sample's file.
    Without `tabulating`, the crosstabs are left for `with_crosstabs`. With `all_or_nothing`, none is computed if one is
    too large. Whatever `memory` holds that is still right is not computed again.
    """
    workspace, progress = workspace or Workspace(), progress or Progress()
    if memory:
        memory.follow(project)
    analysis = weigh(project, workspace, progress, sample, memory=memory)
    too_large = _size_errors(analysis) if all_or_nothing else []
    analysis = with_estimates(analysis, progress, tabulating and not too_large)
    analysis.problems += too_large
    analysis.problems[:] = _with_renamings(analysis.problems, analysis)
    if analysis.weighting:
        workspace.forget_unused(memory.needed(project, workspace) if memory else ())
    return analysis


def _size_errors(analysis: Analysis) -> list[Problem]:
    if analysis.weighting is None or not analysis.project.crosstabs:
        return []
    from steelyard.crosstabs.tabulate import size_errors

    return size_errors(analysis.project, analysis.weighting)


def _with_renamings(problems: list[Problem], analysis: Analysis) -> list[Problem]:
    read = analysis.inputs.get(("sample", "path"))
    return [with_renaming(problem, analysis.project, read.table) for problem in problems] if read else problems


@single_threaded()
def with_crosstabs(analysis: Analysis, progress: Progress) -> Analysis:
    """Return a copy of an analysis that was made without its crosstabs, with them and their problems."""
    whole = replace(analysis, problems=list(analysis.problems))
    _add_crosstabs(whole, progress)
    known = len(analysis.problems)
    whole.problems[known:] = _with_renamings(whole.problems[known:], whole)
    return whole


def _add_crosstabs(analysis: Analysis, progress: Progress) -> None:
    project, weighting, replication = analysis.project, analysis.weighting, analysis.replication
    if weighting is None or not project.crosstabs:
        return
    from steelyard.crosstabs.records import TableSet
    from steelyard.crosstabs.tabulate import tabulate
    from steelyard.crosstabs.withholding import released

    def make() -> tuple[tuple[TableSet, ...], list[Problem], int]:
        problems: list[Problem] = []
        computed = tabulate(project, weighting, replication, progress, problems)
        failed = replication.failed if replication else 0
        return tuple(released(tables, project.release) for tables in computed), problems, failed

    analysis.crosstabs, problems, failed = analysis.parts.one("crosstabs", settings(project, {"estimates"}), make)
    analysis.problems += [one for one in problems if one not in analysis.problems]  # the estimates may have met them
    if replication:
        replication.failed = failed


@single_threaded()
def with_estimates(analysis: Analysis, progress: Progress, tabulating: bool = True) -> Analysis:
    """Add the estimates to an analysis that `weigh` made."""
    project = analysis.project
    analysis.problems += [*unused_settings(project), *rule_problems(project.release)]
    if weighting := analysis.weighting:
        analysis.problems += [problem for step in weighting.steps for problem in step.check_project(project)]
        _prepare_variance(analysis, weighting)
        add_estimates(analysis, weighting, progress)
    if tabulating:
        _add_crosstabs(analysis, progress)
    add_small_areas(analysis, progress)
    return analysis


def _prepare_variance(analysis: Analysis, weighting: Weighting) -> None:
    project, problems = analysis.project, analysis.problems
    if project.variance.method != "supplied":
        severity: Severity = (
            "error" if project.estimates or project.crosstabs or project.output.replicates else "warning"
        )
        problems += [replace(problem, severity=severity) for problem in weighting.survey.design.obstacles]

    def make() -> Replication | None:
        replicates = plan_replicates(project, weighting)
        return Replication(replicates, project.variance, weighting, analysis.relay) if replicates else None

    with collected(problems):
        if replication := analysis.parts.replication(project, make):
            analysis.replication = replication
            problems += [*replication.replicates.doubts(), *what_replicates_miss(project.variance, weighting)]


@single_threaded()
def weigh(
    project: Project,
    workspace: Workspace,
    progress: Progress,
    sample: Table | None = None,
    effort: Effort = "repair",
    memory: Memory | None = None,
) -> Analysis:
    """Run a project as far as the final weights, without its estimates."""
    remembered = memory.of_scheme(project.scheme) if memory else None
    analysis = Analysis(project, relay=remembered.relay if remembered else Relay())
    analysis.relay.to, analysis.relay.is_quiet = progress, False
    analysis.rerun = lambda other, progress: weigh(other, workspace, progress, sample, "explain")
    analysis.probe = lambda other, progress: weigh(other, workspace, progress, sample, "fail")
    analysis.run_scheme = lambda other, progress: weigh(other, workspace, progress, sample, "explain", memory)
    problems = analysis.problems
    population = KnownPopulation.open(project.population, workspace, progress, analysis.inputs, problems)
    loader = Loader(project, workspace, progress)
    with collected(problems):
        table = loader.read(analysis.inputs, sample)
        terms = targeted_terms(project.steps)
        # With several samples, a filter picks out one of them, and says nothing of the population.
        population = replace(population, filters=() if project.other_samples else project.sample.filters)
        population = replace(population, design=project.sample.design)
        if population.book:
            with located("population", "totals"):
                population = population.understood(*loader.derive(table), terms, weighted_within(project.steps))
            problems += population.totals.problems if population.totals else ()
        analysis.population = population
        analysis.survey = loader.prepare(population.named(terms), problems)
        problems += left_apart(project, analysis.survey.sample_column)
        problems += numeric_term_doubts(project.steps, analysis.survey, ("steps",))
        problems += misplaced_terms(project.steps)
    analysis.table = loader.table
    problems += loader.table.notes if loader.table else ()
    if analysis.survey and not analysis.errors:
        relayed = replace(population, progress=analysis.relay)  # the steps may outlive this run
        context = Context(analysis.survey, relayed, project.variance, analysis.relay, (), Findings(problems), effort)
        chain = remembered.chain(project, analysis.inputs, context) if remembered else chain_of(project.steps, context)
        analysis.weighting, analysis.parts = chain.weighting, chain.parts
        analysis.margins, analysis.mergeable = chain.findings.margins, chain.findings.mergeable
        problems += chain.findings.problems
    if population.totals:
        used = frozenset(cell for margin in analysis.margins for cells in margin.cells for cell in cells)
        unsurveyed = {cell: why for margin in analysis.margins for cell, why in margin.unsurveyed.items()}
        analysis.mapping = replace(population.totals.mapping, used=used, unsurveyed=unsurveyed)
    return analysis
