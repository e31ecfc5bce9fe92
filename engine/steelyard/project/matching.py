"""The settings for matching a nonprobability sample to a reference survey."""

from typing import Literal

from steelyard.project.base import Model


class Matching(Model):
    kind: Literal["match"] = "match"


MatchingStep = Matching
