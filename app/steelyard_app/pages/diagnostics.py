"""The Diagnostics page: whether the weights are fit to use, and the evidence."""

from PySide6.QtCore import QSignalBlocker

from steelyard.problems import Problem
from steelyard_app.pages.base import Page
from steelyard_app.widgets.banners import Banner, Banners
from steelyard_app.widgets.basics import literal, tabs
from steelyard_app.widgets.section import SectionView
from steelyard_app.widgets.states import Veil
from steelyard_app.workbench import Workbench

_VERDICTS = {"fit": "done", "doubtful": "warning", "none": "error"}


class DiagnosticsPage(Page):
    title = "Diagnostics"
    lead = "Are the weights fit to use?"
    icon = "chart"

    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self._verdict = Banners()
        self._said: object = None
        self._titles: list[str] = []
        self._tabs = tabs("Diagnostics shown")
        self._section = SectionView()
        for part in (self._verdict, Banners(()), self._tabs):
            self.body.addWidget(part)
        self.body.addWidget(self._section, 1)
        self._veil = Veil(self.content)
        self._tabs.currentChanged.connect(self.refresh)

    @classmethod
    def state(cls, bench: Workbench) -> str:
        state = super().state(bench)
        return "warning" if state == "done" and bench.outcome.review.fitness == "doubtful" else state

    def is_ready(self) -> bool:
        return self.bench.outcome.analysis.weighting is not None or self.wait_for("There are no weights yet")

    def shown_problems(self) -> list[Problem]:
        """Warnings about the steps belong to the verdict too, so their fixes are offered here as well."""
        own = super().shown_problems()
        if self.bench.outcome.analysis.weighting is None:
            return own
        return own + [p for p in self.bench.problems if p.severity == "warning" and p.where[:1] == ("steps",)]

    def update_view(self) -> None:
        review = self.bench.outcome.review
        if self._said != (review.fitness, review.verdict) and review.verdict:
            self._said = (review.fitness, review.verdict)
            first, *rest = review.verdict
            self._verdict.show_banner(Banner(_VERDICTS[review.fitness], " ".join(rest), title=first))
        titles = [section.title for section in review.diagnostics]
        if titles != self._titles:
            chosen = self._titles[self._tabs.currentIndex()] if self._titles else ""
            self._titles = titles
            with QSignalBlocker(self._tabs):
                while self._tabs.count():
                    self._tabs.removeTab(0)
                for title in titles:
                    self._tabs.addTab(literal(title))
                self._tabs.setCurrentIndex(titles.index(chosen) if chosen in titles else 0)
        self._section.show_section(review.diagnostics[self._tabs.currentIndex()] if titles else None)
        self._veil.set_stale(self.bench.stale)
