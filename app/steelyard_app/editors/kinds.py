"""The editor of each kind of step, in the order of the menu that adds one."""

from steelyard_app.editors import frames, matching, panels, volunteers
from steelyard_app.editors.calibrate import CalibrateEditor
from steelyard_app.editors.nonresponse import NonresponseEditor
from steelyard_app.editors.outcomes import OutcomesEditor
from steelyard_app.editors.scale import ScaleEditor
from steelyard_app.editors.step import StepEditor
from steelyard_app.editors.subsample import SubsampleEditor
from steelyard_app.editors.trim import TrimEditor

_ALL: tuple[type[StepEditor], ...] = (
    OutcomesEditor,
    NonresponseEditor,
    SubsampleEditor,
    CalibrateEditor,
    TrimEditor,
    ScaleEditor,
    *frames.EDITORS,
    *volunteers.EDITORS,
    *matching.EDITORS,
    *panels.EDITORS,
)
EDITORS: dict[str, type[StepEditor]] = {editor.blank.kind: editor for editor in _ALL}
