from steelyard.project.presets.base import Preset

PRESETS: tuple[Preset, ...] = ()
KINDS = ("match",)
