"""A project's schemes as they run on a drawn sample: the same steps, with the frame's totals and simulated response."""

from dataclasses import dataclass

from steelyard.problems import refusal, setting
from steelyard.project.data import DesignSpec, Population, Sample, Unsampled, Variable
from steelyard.project.kinds import StepSpec
from steelyard.project.model import Output, Project
from steelyard.project.release_rules import ReleaseRules
from steelyard.project.schemes import as_projects
from steelyard.project.steps import Term
from steelyard.words import listed, quoted

RESPONDED, YES, NO = "simulated response", "yes", "no"


@dataclass(frozen=True)
class Tried:
    project: Project
    response_steps: int
    """How many steps leave rows out. Response is drawn once, so only the first has anything to do."""

    @property
    def sees_nonrespondents(self) -> bool:
        """Whether the scheme is given the whole sample, and not only the respondents."""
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
        if need := step.beyond_simulation:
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
        "release": ReleaseRules(),
    }
    return Tried(project.model_copy(update=changes), sum(step.treats_nonresponse for step in steps))


def on_drawn_sample(step: StepSpec) -> StepSpec:
    step = step.with_response(RESPONDED, YES, NO)
    if step.has_targets:
        return step.model_copy(update={"terms": tuple(map(_from_frame, step.own_terms))})
    return step


def _from_frame(term: Term) -> Term:
    if term.level == "sample":
        return term
    unit = "mean" if term.unit == "mean" else None
    return term.model_copy(
        update={"source": "frame", "targets": {}, "unit": unit, "rescale": False, "accepted_gaps": ()}
    )


def _whole_frame(population: Population) -> Population:
    """Return a population that takes its totals from every row of the frame.

    Samples are drawn from all of it, so nobody is left out for being younger than the youngest drawn.
    """
    frame = population.model_dump(include={"frame", "frame_reading", "frame_weight"})
    return Population(**frame, unsampled=(Unsampled(counted=True),))
