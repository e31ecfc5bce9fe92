"""The editor of each kind of step, in the order of the menu that adds one."""

from steelyard_app.editors.calibrate import CalibrateEditor
from steelyard_app.editors.frames import FramesEditor
from steelyard_app.editors.matching import MatchEditor, MixedEditor
from steelyard_app.editors.nonresponse import NonresponseEditor
from steelyard_app.editors.outcomes import OutcomesEditor
from steelyard_app.editors.panels import CompositeEditor, PanelEditor, PanelRegressionEditor
from steelyard_app.editors.scale import ScaleEditor
from steelyard_app.editors.step import StepEditor
from steelyard_app.editors.subsample import SubsampleEditor
from steelyard_app.editors.trim import TrimEditor
from steelyard_app.editors.volunteers import PseudoWeightsEditor
from steelyard_app.editors.volunteers_likelihood import LikelihoodEditor

_ALL: tuple[type[StepEditor], ...] = (
    OutcomesEditor,
    NonresponseEditor,
    SubsampleEditor,
    CalibrateEditor,
    TrimEditor,
    ScaleEditor,
    FramesEditor,
    PseudoWeightsEditor,
    LikelihoodEditor,
    MatchEditor,
    MixedEditor,
    PanelEditor,
    PanelRegressionEditor,
    CompositeEditor,
)
EDITORS: dict[str, type[StepEditor]] = {editor.blank.kind: editor for editor in _ALL}
