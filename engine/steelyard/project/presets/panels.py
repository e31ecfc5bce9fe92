from steelyard.project.presets.base import Situation

SITUATIONS: tuple[Situation, ...] = ()
