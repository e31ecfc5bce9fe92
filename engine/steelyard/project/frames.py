"""The settings for combining samples from two overlapping frames."""

from typing import Literal

from steelyard.project.base import SourceStep


class CombineFrames(SourceStep):
    kind: Literal["combine-frames"] = "combine-frames"


FrameStep = CombineFrames
