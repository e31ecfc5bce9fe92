"""Estimators by name. Each is a way to fill in a project's steps, never separate code.

A family is a module with one `Situation`, listed here in the order of the Method page.
"""

from steelyard.project.presets import frames, panels, volunteers
from steelyard.project.presets.base import Preset, Situation, Steps
from steelyard.project.presets.nonresponse import NONRESPONSE
from steelyard.project.presets.totals import TOTALS, recognised
from steelyard.project.presets.two_phase import TWO_PHASE

__all__ = ["SITUATIONS", "Preset", "Situation", "Steps", "recognised"]

SITUATIONS = (TOTALS, NONRESPONSE, TWO_PHASE, *frames.SITUATIONS, *volunteers.SITUATIONS, *panels.SITUATIONS)
