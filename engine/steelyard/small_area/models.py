"""The function that fits each small-area model."""

from collections.abc import Callable

from steelyard.project.small_area import AreaModel
from steelyard.small_area.area_level import fit_area_level
from steelyard.small_area.beta import fit_beta
from steelyard.small_area.logit import fit_logit
from steelyard.small_area.records import Fit, Task

FITTERS: dict[AreaModel, Callable[[Task], Fit]] = {
    "area": fit_area_level,
    "logit": fit_logit,
    "beta": fit_beta,
}
