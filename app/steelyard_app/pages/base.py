"""What every page has: a title, one plain sentence, its problems, and a body that scrolls."""

from functools import partial
from pathlib import Path
from typing import ClassVar

from PySide6.QtWidgets import QWidget

from steelyard.problems import Address, Problem, errors
from steelyard_app.editors.targets.category_names import with_readable_categories
from steelyard_app.state.problem_pages import is_within
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banner, Banners, worst
from steelyard_app.widgets.basics import bring_into_view, column, label, panel, scrolling, unfold
from steelyard_app.widgets.fields import Field
from steelyard_app.widgets.states import Placeholder
from steelyard_app.widgets.theme import GAP, MARGIN, PAD


class Page(QWidget):
    """A page fills `body` once, and brings it up to date in `update_view`. Only the page on show is refreshed."""

    title: ClassVar[str]
    lead: ClassVar[str]
    icon: ClassVar[str] = "table"
    help: ClassVar[str] = ""
    """What F1 opens, such as "files.md#formats". Left empty, the manual's page whose name begins with the title."""

    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self.bench = bench
        self.body = column(gap=12)
        self.content = panel(self.body)
        self.banners = Banners()
        self.placeholder = Placeholder(self.icon)
        inner = column(self.banners, gap=12)
        inner.addWidget(self.content, 1)
        inner.addWidget(self.placeholder, 1)
        inner.setContentsMargins(MARGIN, 0, MARGIN, PAD)
        self.lead_label = label(self.lead, "muted", wrap=True)
        head = column(label(self.title, "title"), self.lead_label, gap=2)
        head.setContentsMargins(MARGIN, PAD, MARGIN, GAP // 2)
        self.scroller = scrolling(inner)
        self.frame = column(head, self.scroller, grow=self.scroller)
        self.setLayout(self.frame)

    @classmethod
    def is_done(cls, bench: Workbench) -> bool:
        """Whether the sidebar ticks the page, given that it has no problems."""
        return bench.result.analysis.weighting is not None

    @classmethod
    def own_problems(cls, bench: Workbench) -> list[Problem]:
        return [problem for problem in bench.problems if bench.page_of(problem) == cls.title]

    @classmethod
    def state(cls, bench: Workbench) -> str:
        return worst(cls.own_problems(bench)) or ("done" if cls.is_done(bench) else "pending")

    def is_ready(self) -> bool:
        """If not, the placeholder is shown, and should have been told what to say."""
        return bool(self.bench.result.columns) or self.wait_for("The sample comes first")

    def update_view(self) -> None:
        """Fields and problems need no attention here."""

    def reveal(self, where: Address) -> None:
        """Bring forward the tab or the list's entry that holds this place."""

    def scroll_to_problem(self, *tones: str) -> None:
        shown = (banner for banner in self.findChildren(Banner) if banner.isVisibleTo(self) and banner.tone in tones)
        if banner := next(shown, None):
            bring_into_view(banner)

    def take_file(self, path: Path) -> bool:
        """Whether the page had a use for a dropped file."""
        return False

    def shown_problems(self) -> list[Problem]:
        return self.own_problems(self.bench)

    def wait_for(self, title: str) -> bool:
        """Point to the page that holds things up."""
        blocking = next(iter(errors(self.bench.problems)), None)
        if self.bench.running and (blocking is None or self.bench.result.revision < 0):
            self.placeholder.say("Working…")
        elif blocking is None:
            self.placeholder.say(title, "The run was stopped.", "Run again", self.bench.run)
        elif (page := self.bench.page_of(blocking)) == self.title:
            self.placeholder.say(title)
        else:
            self.placeholder.say(
                title, blocking.message, f"Go to {page}", partial(self.bench.problem_wanted.emit, blocking)
            )
        return False

    def refresh(self) -> None:
        ready = self.is_ready()
        self.placeholder.setVisible(not ready)
        self.content.setVisible(ready)
        if ready:
            self.update_view()
            for field in self.findChildren(Field):
                field.refresh()
        self._place_problems(ready)

    def _place_problems(self, ready: bool) -> None:
        """Each goes to the closest place that there is for it, or else to the top of the page."""
        places = [b for b in self.findChildren(Banners) if ready and b.address is not None and b.is_in_use()]
        places.sort(key=lambda banners: -len(banners.address or ()))
        placed: dict[Banners, list[Problem]] = {banners: [] for banners in (*places, self.banners)}
        margins = self.bench.result.analysis.margins
        for problem in self.shown_problems():
            closest = (banners for banners in places if is_within(problem.where, banners.address or ()))
            placed[next(closest, self.banners)].append(with_readable_categories(problem, margins))
        for banners, problems in placed.items():
            banners.show_problems(problems, self.bench.repair)
            if problems:
                unfold(banners)
