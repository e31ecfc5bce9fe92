from steelyard.steps.panels.base import Linking
from steelyard.steps.panels.composite import CompositeRegression
from steelyard.steps.panels.regression import MultivariateRegression
from steelyard.steps.protocol import Kinds

KINDS: Kinds = {"panel": Linking, "panel-regression": MultivariateRegression, "composite": CompositeRegression}
