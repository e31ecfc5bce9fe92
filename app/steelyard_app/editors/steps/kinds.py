"""The editor of each kind of step, in the order of the menu that adds one."""

from steelyard_app.editors.steps.calibrate import CalibrateEditor
from steelyard_app.editors.steps.dual_frame import FramesEditor
from steelyard_app.editors.steps.matching import MatchEditor, MixedEditor
from steelyard_app.editors.steps.nonresponse import NonresponseEditor
from steelyard_app.editors.steps.outcomes import OutcomesEditor
from steelyard_app.editors.steps.panels import CompositeEditor, PanelEditor, PanelRegressionEditor
from steelyard_app.editors.steps.scale import ScaleEditor
from steelyard_app.editors.steps.step import StepEditor
from steelyard_app.editors.steps.subsample import SubsampleEditor
from steelyard_app.editors.steps.trim import TrimEditor
from steelyard_app.editors.steps.volunteers import PseudoWeightsEditor
from steelyard_app.editors.steps.volunteers_likelihood import LikelihoodEditor
from steelyard_app.editors.steps.volunteers_outcome import OutcomeModelEditor

_ALL: tuple[type[StepEditor], ...] = (
    OutcomesEditor,
    NonresponseEditor,
    SubsampleEditor,
    CalibrateEditor,
    TrimEditor,
    ScaleEditor,
    FramesEditor,
    PseudoWeightsEditor,
    OutcomeModelEditor,
    LikelihoodEditor,
    MatchEditor,
    MixedEditor,
    PanelEditor,
    PanelRegressionEditor,
    CompositeEditor,
)
EDITORS: dict[str, type[StepEditor]] = {editor.blank.kind: editor for editor in _ALL}
