"""The settings for matching a nonprobability sample to a reference survey."""

from typing import Literal

from steelyard.project.base import SourceStep


class Matching(SourceStep):
    kind: Literal["match"] = "match"


MatchingStep = Matching
