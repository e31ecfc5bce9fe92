"""Estimators by name. Each is a way to fill in a project's steps, never separate code.

A family is a module with one `Situation`, listed here in the order of the Method page.
"""

from steelyard.project.presets.base import Preset, Situation, Steps
from steelyard.project.presets.dual_frame import FRAMES
from steelyard.project.presets.matched_groups import MATCHED_GROUPS
from steelyard.project.presets.nonresponse import NONRESPONSE
from steelyard.project.presets.panels import PANEL
from steelyard.project.presets.totals import TOTALS, recognised
from steelyard.project.presets.two_phase import TWO_PHASE
from steelyard.project.presets.volunteers import VOLUNTEERS

__all__ = ["SITUATIONS", "Preset", "Situation", "Steps", "recognised"]

SITUATIONS = (TOTALS, NONRESPONSE, TWO_PHASE, FRAMES, VOLUNTEERS, PANEL, MATCHED_GROUPS)
