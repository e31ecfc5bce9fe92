"""What prose calls a sample. A name is quoted only if the analyst chose it."""

from steelyard.project.data import Sample
from steelyard.project.model import Project
from steelyard.project.volunteers import USUAL_REFERENCE

_USUAL_MAIN = Sample().name
_USUAL_TITLES = {
    _USUAL_MAIN: "the main sample",
    USUAL_REFERENCE: "the reference survey",
    "second": "the second sample",
}


def reference_title(name: str | None) -> str:
    return "the reference survey" if name in _USUAL_TITLES else f"the reference survey “{name}”"


def reference_names(project: Project) -> set[str]:
    """Return the names of the samples that some step takes as its reference survey."""
    names = (step.reference_sample for step in project.steps if not step.combines_frames)
    return {name for name in names if name}


def sample_title(project: Project, sample: Sample) -> str:
    if not project.other_samples:
        return "the sample"
    if sample.name not in _USUAL_TITLES:
        return f"the sample “{sample.name}”"
    others = {one.name for one in project.samples.values()} - {sample.name}
    if any(step.weights_volunteers for step in project.steps):
        references = reference_names(project)
        if references == others:
            return "the sample of volunteers"
        if references == {sample.name}:
            return "the reference survey"
    return _USUAL_TITLES[sample.name]
