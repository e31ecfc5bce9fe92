from steelyard_app.editors.step import StepEditor

EDITORS: tuple[type[StepEditor], ...] = ()
