from steelyard.steps.protocol import Kinds

KINDS: Kinds = {}
