"""The settings for the waves of a rotating panel."""

from typing import Literal

from steelyard.project.base import Model


class Panel(Model):
    kind: Literal["panel"] = "panel"


PanelStep = Panel
