from steelyard.steps.frames.step import Combination
from steelyard.steps.protocol import Kinds

KINDS: Kinds = {"combine-frames": Combination}
