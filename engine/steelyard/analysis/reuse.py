"""Taking over from the run before whatever an edit cannot have changed.

A part is reused only if the whole project is as it was, apart from the keys that are listed here as having no effect
on that part. A key that is added to the project therefore makes everything run again until it is listed.
"""

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from steelyard.estimation.replication import Relay, Replication
from steelyard.estimation.table import Estimated
from steelyard.problems import Address, Problem, collected
from steelyard.project.kinds import StepSpec
from steelyard.project.model import Project, Variance
from steelyard.steps.kinds import adjust
from steelyard.steps.protocol import Adjustment, Context, Effort
from steelyard.tables.workspace import Inputs, Workspace
from steelyard.targets.margin import Findings
from steelyard.weighting.chain import Weighting, run_chain

T = TypeVar("T")

WITHOUT_EFFECT = frozenset({"title", "output", "seen", "simulation", "scheme", "other_schemes", "repairs"})
"""No part depends on these. The checks that read them are made in every run."""
AFTER_WEIGHTING = frozenset({"estimates", "crosstabs", "release"})
"""Neither the weights nor the replicates depend on these, except through the survey that is loaded."""


def settings(project: Project, but: Collection[str] = ()) -> str:
    """Return the project as text to compare, without `WITHOUT_EFFECT` and the keys in `but`.

    Unlike equality of the models, text tells apart two orders of the same categories.
    """
    return repr(project.model_dump(exclude={*WITHOUT_EFFECT, *but}))


class Parts:
    """The latest results that rest on one weighting, by name, each with a key of all else that it depends on."""

    def __init__(self, remembers: bool = False) -> None:
        self._remembers = remembers
        self._held: dict[str, dict[Hashable, Any]] = {}

    def held(self, name: str) -> dict[Hashable, Any]:
        return self._held.get(name, {})

    def hold(self, name: str, values: dict[Hashable, Any]) -> None:
        """Put these in place of all that had this name."""
        if self._remembers:
            self._held[name] = values

    def one(self, name: str, key: Hashable, make: Callable[[], T]) -> T:
        return self.several(name, [(key, make)])[0]

    def several(self, name: str, wanted: Iterable[tuple[Hashable, Callable[[], T]]]) -> list[T]:
        """Return a value for each key, making those that are not held. If that is cancelled, nothing is stored."""
        held = self.held(name)
        found = [(key, held[key] if key in held else make()) for key, make in wanted]
        self.hold(name, dict(found))
        return [value for _, value in found]

    def replication(self, project: Project, make: Callable[[], Replication | None]) -> Replication | None:
        """Return a copy of the replication with the weights that it has kept. The run before keeps its own count."""
        key = settings(project, AFTER_WEIGHTING)
        if found := copy(self.one("replication", key, make)):
            found.failed = 0
            self.hold("replication", {key: found})
        return found


def moved_estimate(one: Estimated, position: int) -> Estimated:
    return replace(one, position=position, beside=tuple(moved_estimate(own, position) for own in one.beside))


def moved_problems(problems: Iterable[Problem], position: int) -> list[Problem]:
    """Return one estimate's problems, and their fixes, for that estimate at another position."""

    def moved(address: Address) -> Address:
        return ("estimates", position, *address[2:]) if address[:1] == ("estimates",) and address[1:] else address

    return [
        replace(
            problem,
            where=moved(problem.where),
            fixes=tuple(replace(fix, edits=tuple((moved(at), to) for at, to in fix.edits)) for fix in problem.fixes),
        )
        for problem in problems
    ]


class _WatchedVariance:
    """Stands in for the variance settings, and notes which of them the steps read, whenever they do."""

    def __init__(self, current: Variance) -> None:
        self._current = current
        self._read: dict[str, object] = {}

    def __getattr__(self, name: str) -> object:
        self._read[name] = getattr(self._current, name)
        return self._read[name]

    def follow(self, new: Variance) -> bool:
        """Stand for the new settings from now on, unless they differ in one that was read."""
        if any(getattr(new, name) != value for name, value in self._read.items()):
            return False
        self._current = new
        return True


@dataclass(frozen=True, eq=False)
class Chain:
    """The outcome of a project's steps, with what they found on the way."""

    weighting: Weighting | None
    findings: Findings
    effort: Effort
    parts: Parts


def chain_of(specs: Sequence[StepSpec], context: Context, memory: "SchemeMemory | None" = None) -> Chain:
    """Run the steps. They see the problems in `context`, which is left as it is."""
    findings, weighting = Findings(list(context.problems)), None
    with collected(findings.problems):
        weighting = run_chain(specs, replace(context, findings=findings), memory.step if memory else adjust)
    own = replace(findings, problems=findings.problems[len(context.problems) :])
    return Chain(weighting, own, context.effort, Parts(remembers=memory is not None))


@dataclass(frozen=True, eq=False)
class _Ran:
    """A step as it was before any later one ran."""

    key: str
    step: Adjustment
    findings: Findings
    """Its own problems, and all margins so far."""
    states: list[tuple[object, dict[str, Any]]]
    """The attributes of the steps and margins so far, some of which are set again once a chain is complete."""

    def restored(self, findings: Findings) -> Adjustment:
        for one, state in self.states:
            one.__dict__ = dict(state)
        findings.problems.extend(self.findings.problems)
        findings.margins[:], findings.mergeable[:] = self.findings.margins, self.findings.mergeable
        return self.step


@dataclass(eq=False)
class SchemeMemory:
    """The latest run of one scheme."""

    files: frozenset[str] = frozenset()
    """The checksums of its inputs."""
    used: frozenset[Hashable] = frozenset()
    """What the workspace was asked for since it was weighted, which reused parts do not ask for again."""
    relay: Relay = field(default_factory=Relay)
    """Steps report to it for as long as they are reused."""
    _ground: Hashable = None
    """What all the steps were given."""
    _variance: _WatchedVariance = field(default_factory=lambda: _WatchedVariance(Variance()))
    _steps: list[_Ran] = field(default_factory=list)
    _chain: tuple[str, Chain] | None = None

    def chain(self, project: Project, inputs: Inputs, context: Context) -> Chain:
        """Return the outcome of the project's steps, running only those that it must.

        The workspace gives the very same objects only while the files, and the way that they are read, are unchanged.
        """
        population = context.population
        ground = (
            settings(project, {*AFTER_WEIGHTING, "variance", "steps"}),
            tuple(inputs.items()),
            context.survey,
            population.totals,
            repr(population.terms),
            tuple(spec.reference_sample for spec in project.steps if spec.reference_sample),
        )
        if ground != self._ground or not self._variance.follow(context.variance):
            self._ground, self._variance = ground, _WatchedVariance(context.variance)
            self._steps, self._chain = [], None
        self.files = frozenset(read.sha256 for read in inputs.values())
        key = settings(project, {*AFTER_WEIGHTING, "variance"})
        if self._chain and self._chain[0] == key:
            known = self._chain[1]
            if known.weighting or known.effort == context.effort:  # the effort matters only on a failure
                return known
        self._chain = None
        watched = replace(context, variance=cast(Variance, self._variance))
        self._chain = key, chain_of(project.steps, watched, self)
        self.used = population.workspace.used
        return self._chain[1]

    def step(self, spec: StepSpec, context: Context) -> Adjustment:
        """Run a step, unless it and all before it are unchanged."""
        position, key, findings = len(context.earlier), repr(spec.model_dump()), context.findings
        if position < len(self._steps) and self._steps[position].key == key:
            return self._steps[position].restored(findings)
        del self._steps[position:]
        known = len(findings.problems)
        step = adjust(spec, context)
        found = Findings(findings.problems[known:], list(findings.margins), list(findings.mergeable))
        states = [(one, dict(vars(one))) for one in (*context.earlier, step, *findings.margins)]
        self._steps.append(_Ran(key, step, found, states))
        return step


class Memory:
    """The latest run of each of a project's schemes. It belongs to one workspace, and to one thread at a time."""

    def __init__(self) -> None:
        self._schemes: dict[str, SchemeMemory] = {}

    def of_scheme(self, name: str) -> SchemeMemory:
        return self._schemes.setdefault(name, SchemeMemory())

    def follow(self, project: Project) -> None:
        """Forget the schemes that the project no longer has. A chosen one that was renamed keeps its memory."""
        names = {project.scheme, *(scheme.name for scheme in project.other_schemes)}
        if gone := [self._schemes.pop(name) for name in list(self._schemes) if name not in names]:
            self._schemes.setdefault(project.scheme, gone[0])

    def needed(self, project: Project, workspace: Workspace) -> frozenset[Hashable]:
        """Return the workspace's keys that the schemes rest on, after forgetting those that ran on other files."""
        chosen = self.of_scheme(project.scheme)
        chosen.used |= workspace.used
        self._schemes = {name: memory for name, memory in self._schemes.items() if memory.files == chosen.files}
        return frozenset(key for memory in self._schemes.values() for key in memory.used)
