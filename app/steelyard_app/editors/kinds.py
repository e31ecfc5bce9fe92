"""The editor of each kind of step, in the order of the menu that adds one."""

from steelyard_app.editors.calibrate import CalibrateEditor
from steelyard_app.editors.scale import ScaleEditor
from steelyard_app.editors.step import StepEditor

_ALL: tuple[type[StepEditor], ...] = (CalibrateEditor, ScaleEditor)
EDITORS: dict[str, type[StepEditor]] = {editor.blank.kind: editor for editor in _ALL}
