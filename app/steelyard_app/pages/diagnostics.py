"""The Diagnostics page: whether the weights are fit to use, and the evidence."""

from steelyard.analysis.review import casts_doubt
from steelyard.problems import Problem
from steelyard_app.pages.base import Page
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banner, Banners
from steelyard_app.widgets.states import Veil
from steelyard_app.widgets.tabbed import TabbedSections

_VERDICTS = {"fit": "done", "doubtful": "warning", "none": "error"}


class DiagnosticsPage(Page):
    title = "Diagnostics"
    help = "diagnostics.md"
    lead = "Are the weights fit to use?"
    icon = "chart"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._verdict = Banners()
        self._said: object = None
        self._sections = TabbedSections("Diagnostics shown")
        for part in (self._verdict, Banners(())):
            self.body.addWidget(part)
        self.body.addWidget(self._sections, 1)
        self._veil = Veil(self.content)

    @classmethod
    def state(cls, bench: Workbench) -> str:
        state = super().state(bench)
        return "warning" if state == "done" and bench.result.review.fitness == "doubtful" else state

    def is_ready(self) -> bool:
        return self.bench.result.analysis.weighting is not None or self.wait_for("There are no weights yet")

    def shown_problems(self) -> list[Problem]:
        """The warnings behind the verdict are shown with their fixes, also those that belong to other pages."""
        own = super().shown_problems()
        if self.bench.result.analysis.weighting is None:
            return own
        return own + [p for p in self.bench.problems if casts_doubt(p, self.bench.result.analysis)]

    def update_view(self) -> None:
        review = self.bench.result.review
        if self._said != (review.fitness, review.verdict) and review.verdict:
            self._said = (review.fitness, review.verdict)
            first, *rest = review.verdict
            self._verdict.show_banner(Banner(_VERDICTS[review.fitness], " ".join(rest), title=first))
        self._sections.show_sections(review.diagnostics)
        self._veil.set_stale(self.bench.stale)
