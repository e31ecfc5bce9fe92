"""Running a project."""

from dataclasses import replace

from steelyard.analysis.gini_split import with_gini_splits
from steelyard.analysis.imputation import with_imputations
from steelyard.analysis.misclassification import with_corrected_totals
from steelyard.analysis.records import Analysis
from steelyard.analysis.small_areas import add_small_areas
from steelyard.crosstabs.tabulate import tabulate
from steelyard.crosstabs.withholding import released
from steelyard.estimation.estimate import estimate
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
from steelyard.weighting.chain import Weighting, run_chain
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
) -> Analysis:
    """Run a project, and return its weights and estimates as far as it got.

    It never refuses: what stops the run is among the result's problems. `sample` stands in for the sample's file.
    Without `tabulating`, the crosstabs are left for `with_crosstabs`.
    """
    workspace, progress = workspace or Workspace(), progress or Progress()
    analysis = with_estimates(weigh(project, workspace, progress, sample), progress, tabulating)
    analysis.problems[:] = _with_renamings(analysis.problems, analysis)
    if analysis.weighting:
        workspace.forget_unused()
    return analysis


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
    if analysis.weighting:
        computed = tabulate(analysis.project, analysis.weighting, analysis.replication, progress, analysis.problems)
        analysis.crosstabs = tuple(released(tables, analysis.project.release) for tables in computed)


@single_threaded()
def with_estimates(analysis: Analysis, progress: Progress, tabulating: bool = True) -> Analysis:
    """Add the estimates to an analysis that `weigh` made."""
    project = analysis.project
    analysis.problems += [*unused_settings(project), *rule_problems(project.release)]
    if weighting := analysis.weighting:
        analysis.problems += [problem for step in weighting.steps for problem in step.check_project(project)]
        _prepare_variance(analysis, weighting)
        analysis.estimates = estimate(
            project.estimates,
            project.variance,
            weighting,
            progress,
            analysis.problems,
            analysis.replication,
            project.release,
        )
        analysis.estimates = with_imputations(analysis, weighting, progress)
        analysis.estimates = with_gini_splits(analysis, weighting, progress)
        analysis.estimates = with_corrected_totals(analysis, weighting, progress)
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
    with collected(problems):
        if replicates := plan_replicates(project, weighting):
            analysis.replication = Replication(replicates, project.variance, weighting, analysis.relay)
            problems += [*replicates.doubts(), *what_replicates_miss(project.variance, weighting)]


@single_threaded()
def weigh(
    project: Project, workspace: Workspace, progress: Progress, sample: Table | None = None, effort: Effort = "repair"
) -> Analysis:
    """Run a project as far as the final weights, without its estimates."""
    analysis = Analysis(project, relay=Relay(progress))
    analysis.rerun = lambda other, progress: weigh(other, workspace, progress, sample, "explain")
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
        findings = Findings(problems, analysis.margins, analysis.mergeable)
        context = Context(analysis.survey, population, project.variance, analysis.relay, (), findings, effort)
        with collected(problems):
            analysis.weighting = run_chain(project.steps, context)
    if population.totals:
        used = frozenset(cell for margin in analysis.margins for cells in margin.cells for cell in cells)
        unsurveyed = {cell: why for margin in analysis.margins for cell, why in margin.unsurveyed.items()}
        analysis.mapping = replace(population.totals.mapping, used=used, unsurveyed=unsurveyed)
    return analysis
