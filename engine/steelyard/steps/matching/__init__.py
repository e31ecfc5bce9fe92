from steelyard.steps.matching.mixed import MixedImputation
from steelyard.steps.matching.step import match
from steelyard.steps.protocol import Kinds

KINDS: Kinds = {"match": match, "mixed-imputation": MixedImputation}
