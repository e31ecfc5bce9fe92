"""What the Help menu opens. Each window is made when it is first asked for, and none is modal."""

from PySide6.QtWidgets import QWidget

from steelyard_app.help.about import About
from steelyard_app.help.self_test import SelfTest
from steelyard_app.help.viewer import ManualViewer
from steelyard_resources import manual

FIRST_PAGE = "first-steps.md"


class HelpDesk:
    def __init__(self, window: QWidget) -> None:
        self._window = window

    def show_manual(self, topic: str = FIRST_PAGE) -> None:
        (self._window.findChild(ManualViewer) or ManualViewer(self._window)).show_topic(topic)

    def explain(self, title: str, topic: str) -> None:
        """For a page of the window. Without a `topic`, the manual's page whose name begins with the title."""
        namesakes = (name for name in manual.pages() if name.startswith(title.lower()))
        self.show_manual(topic or next(namesakes, FIRST_PAGE))

    def self_test(self) -> None:
        (self._window.findChild(SelfTest) or SelfTest(self._window)).start()

    def about(self) -> None:
        (self._window.findChild(About) or About(self._window)).show()

    def close(self) -> None:
        for kind in (ManualViewer, SelfTest, About):
            if opened := self._window.findChild(kind):
                opened.close()
