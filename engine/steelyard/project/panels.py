"""The settings for the waves of a rotating panel."""

from typing import Literal

from steelyard.project.base import SourceStep


class Panel(SourceStep):
    kind: Literal["panel"] = "panel"


PanelStep = Panel
