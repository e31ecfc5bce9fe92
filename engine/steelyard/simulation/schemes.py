"""A project's schemes as they run on a drawn sample: the same steps, with the frame's totals and simulated response."""

from dataclasses import dataclass

from steelyard.problems import refusal, setting
from steelyard.project.base import Selector
from steelyard.project.data import DesignSpec, Population, Sample, Unsampled, Variable
from steelyard.project.kinds import StepSpec, targeted_terms
from steelyard.project.model import Output, Project
from steelyard.project.schemes import as_projects
from steelyard.project.steps import Calibrate, Nonresponse, Outcomes, Subsample, Term
from steelyard.words import listed, quoted

RESPONDED, YES, NO = "simulated response", "yes", "no"
_MARK = {"column": RESPONDED, "values": (YES,)}


@dataclass(frozen=True)
class Tried:
    project: Project
    response_steps: int
    """How many steps leave rows out. Response is drawn once, so only the first has anything to do."""

    @property
    def sees_nonrespondents(self) -> bool:
        """Otherwise it is given a file of respondents."""
        return self.response_steps > 0


def chosen_schemes(project: Project) -> list[Project]:
    schemes, names = {one.scheme: one for one in as_projects(project)}, project.simulation.schemes
    where = ("simulation", "schemes")
    if unknown := [quoted(name) for name in names if name not in schemes]:
        message = f"There is no scheme {listed(unknown)}. The project has {listed(map(quoted, schemes))}."
        raise refusal("unknown-scheme", message, where, [setting("Simulate them all", where, None)])
    return [one for name, one in schemes.items() if name in names or not names]


def tried(project: Project, design: DesignSpec, variables: tuple[Variable, ...]) -> Tried:
    for step in project.steps:
        if step.links_samples or (isinstance(step, Subsample) and (step.exempt or step.probability)):
            need = "several samples" if step.links_samples else "a second phase of its own"
            message = f"The scheme {quoted(project.scheme)} needs {need}, which a simulation does not draw."
            raise refusal("cannot-simulate", f"{message} Leave it out.", ("simulation", "schemes"))
    steps = tuple(on_drawn_sample(step) for step in project.steps)
    changes = {
        "sample": Sample(design=design),
        "other_samples": (),
        "population": _whole_frame(project.population),
        "variables": variables,
        "steps": steps,
        "output": Output(),
    }
    return Tried(project.model_copy(update=changes), sum(map(_drops_rows, steps)))


def _drops_rows(step: StepSpec) -> bool:
    if isinstance(step, Calibrate):
        return step.respondents is not None and not step.respondents.only
    return isinstance(step, Nonresponse | Subsample)


def on_drawn_sample(step: StepSpec) -> StepSpec:
    changes: dict[str, object] = {}
    if isinstance(step, Outcomes):
        return Outcomes(column=RESPONDED, respondent=(YES,), nonrespondent=(NO,))
    if isinstance(step, Subsample):
        changes["selected"] = Selector.model_validate(_MARK)
    elif isinstance(step, Calibrate | Nonresponse) and step.respondents and _drops_rows(step):
        changes["respondents"] = step.respondents.model_copy(update=_MARK)
    if step.has_targets:
        changes["terms"] = tuple(map(_from_frame, targeted_terms([step])))
    return step.model_copy(update=changes)


def _from_frame(term: Term) -> Term:
    if term.level == "sample":
        return term
    return term.model_copy(
        update={"source": "frame", "targets": {}, "unit": None, "rescale": False, "accepted_gaps": ()}
    )


def _whole_frame(population: Population) -> Population:
    """Samples are drawn from all of the frame, so nobody is left out for being younger than the youngest drawn."""
    frame = population.model_dump(include={"frame", "frame_reading", "frame_weight"})
    return Population(**frame, unsampled=(Unsampled(counted=True),))
