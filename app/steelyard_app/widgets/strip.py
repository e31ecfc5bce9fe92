"""The strip under the pages: the state of the weights, or the progress of the work."""

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QFrame, QProgressBar, QSizePolicy, QWidget

from steelyard.problems import Problem, errors
from steelyard.words import counted
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import TONES, tone_of, worst
from steelyard_app.widgets.basics import Glyph, button, label, row
from steelyard_app.widgets.states import PATIENCE_MS
from steelyard_app.widgets.theme import GAP, MARGIN, PAD


class Strip(QFrame):
    def __init__(self, bench: Workbench, *navigation: QWidget) -> None:
        super().__init__()
        self._bench = bench
        self._visited: Problem | None = None
        self._is_proposing = False
        self.setProperty("look", "strip")
        self._mark, self._text = Glyph("pending"), label()
        self._text.setAccessibleName("Status")
        self._text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._bar = QProgressBar(textVisible=False)
        self._bar.setAccessibleName("Progress")
        self._bar.setFixedWidth(180)
        self._cancel = button("Cancel", bench.worker.cancel_all)
        self._again = button("Run again", bench.run)
        self._problems = button("Show the problems", self._show_problem, "link")
        parts = (self._mark, self._text, self._bar, self._cancel, self._again, self._problems)
        box = row(*parts, grow=self._text)
        box.addSpacing(PAD)
        for widget in navigation:
            box.addWidget(widget)
        box.setContentsMargins(PAD + 6, GAP, MARGIN, GAP)
        self.setLayout(box)
        self._ticker = QTimer(self, interval=PATIENCE_MS)
        self._ticker.timeout.connect(self._show_progress)
        self._show_controls(busy=False)

    def refresh(self, is_proposing: bool = False) -> None:
        self._is_proposing = is_proposing
        if not self._bench.worker.jobs:
            self._ticker.stop()
            self._show_result()
        elif not self._ticker.isActive():
            self._ticker.start()

    def _show_controls(self, busy: bool, stopped: bool = False, problems: bool = False) -> None:
        self._bar.setVisible(busy)
        self._cancel.setVisible(busy)
        self._again.setVisible(stopped)
        self._problems.setVisible(problems)

    def _say(self, tone: str, text: str) -> None:
        self._mark.set(tone, TONES.get(tone, "faint"))
        self._text.setText(text)

    def _show_progress(self) -> None:
        if not self._bench.worker.jobs:  # the last job has ended, and `refresh` has not stopped the ticker yet
            return
        activity, fraction = self._bench.worker.jobs[0].status
        self._say("pending", f"{activity}…")
        self._bar.setRange(0, 0 if fraction is None else 100)
        self._bar.setValue(round(100 * (fraction or 0)))
        self._show_controls(busy=True)

    def _show_result(self) -> None:
        bench = self._bench
        if bench.stale:
            self._say("warning", "Stopped. The results are out of date.")
            self._show_controls(busy=False, stopped=True)
            return
        tones = [tone_of(problem) for problem in bench.problems]
        if self._is_proposing and "error" not in tones:
            self._say("guide", "Nothing is applied until you use the proposal")
            self._show_controls(busy=False)
            return
        counts = [counted(tones.count(t), n) for t, n in (("error", "problem"), ("warning", "warning")) if t in tones]
        review, blocking = bench.result.review, errors(bench.problems)
        weighted = bench.result.analysis.weighting is not None
        waiting = (
            f"No weights yet · next: {bench.page_of(blocking[0])}"
            if blocking and "error" not in tones
            else "No weights"
        )
        self._say(worst(bench.problems) or "done", review.headline if weighted else waiting)
        self._problems.setText(" · ".join(counts))
        self._show_controls(busy=False, problems=bool(counts))

    def _show_problem(self) -> None:
        """Each click goes to the next."""
        problems = self._bench.problems
        found = [problem for tone in ("error", "warning") for problem in problems if tone_of(problem) == tone]
        self._visited = found[(found.index(self._visited) + 1) % len(found) if self._visited in found else 0]
        self._bench.problem_wanted.emit(self._visited)
