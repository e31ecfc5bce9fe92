"""Which pages have earned a tick in the sidebar: those that were seen or deliberately set."""

from steelyard.project.data import DesignSpec
from steelyard.project.model import Project
from steelyard.project.steps import Calibrate


def assumes_no_clusters(project: Project, design: DesignSpec) -> bool:
    """Whether the standard errors take the rows of this design to have been drawn one by one."""
    has_replicates = design.replicates is not None or project.variance.method == "supplied"
    is_panel = any(step.links_waves for step in project.steps)
    return not (design.clusters or design.household or has_replicates or is_panel)


def _weighting(project: Project) -> tuple[object, ...]:
    return project.samples, project.population, project.variables, project.steps


class PageMarks:
    def __init__(self, opened: Project) -> None:
        self._seen: dict[str, Project] = {}
        """The project as it stood when each page was last on show."""
        if opened.sample.path:  # it comes from a file, so even plain raking was somebody's choice
            self._seen["Method"] = opened

    def see(self, page: str, project: Project) -> None:
        self._seen[page] = project

    def mark(self, page: str, state: str, project: Project) -> str:
        """Return the page's mark, given its own `state`. A problem always shows, whether or not the page was seen."""
        if state != "done":
            return state
        if page == "Design" and all(_is_undeclared(project, one.design) for one in project.samples.values()):
            return "note" if page in self._seen else "pending"
        return "done" if self._is_settled(page, project) else "pending"

    def _is_settled(self, page: str, project: Project) -> bool:
        if page == "Method":
            plain = [Calibrate(terms=step.own_terms) for step in project.steps[:1]]
            return page in self._seen or list(project.steps) != plain
        if page == "Targets":
            return any(step.has_targets and step.own_terms for step in project.steps)
        if page == "Diagnostics":
            return page in self._seen and _weighting(self._seen[page]) == _weighting(project)
        return True  # the other pages are done only once something was chosen on them


def _is_undeclared(project: Project, design: DesignSpec) -> bool:
    return not design.strata and assumes_no_clusters(project, design)
