"""Several named schemes in one project. The chosen one lives in `steps` and `repairs`, so a run sees only that."""

from collections.abc import Sequence

from steelyard.problems import refusal
from steelyard.project.model import Project, Scheme


def scheme_names(project: Project) -> list[str]:
    """The chosen scheme first."""
    return [scheme.name for scheme in _schemes(project)]


def as_projects(project: Project) -> list[Project]:
    """Each scheme as a project of its own, the chosen one first."""
    return [_holding(project, [scheme]) for scheme in _schemes(project)]


def add_copy(project: Project, source: str, name: str) -> Project:
    schemes = _schemes(project)
    copy = schemes[_place(schemes, source)].model_copy(update={"name": _free(schemes, name)})
    return _holding(project, [*schemes, copy])


def rename(project: Project, old: str, new: str) -> Project:
    schemes = _schemes(project)
    place = _place(schemes, old)
    name = _free(schemes[:place] + schemes[place + 1 :], new)
    schemes[place] = schemes[place].model_copy(update={"name": name})
    return _holding(_simulating(project, old, name), schemes)


def remove(project: Project, name: str) -> Project:
    """Removing the chosen scheme chooses the next."""
    schemes = _schemes(project)
    del schemes[_place(schemes, name)]
    if not schemes:
        raise refusal("last-scheme", f'"{name}" is the only scheme. Add another before removing it.', ("scheme",))
    return _holding(_simulating(project, name), schemes)


def choose(project: Project, name: str) -> Project:
    """Swap a scheme with the chosen one."""
    schemes = _schemes(project)
    place = _place(schemes, name)
    schemes[0], schemes[place] = schemes[place], schemes[0]
    return _holding(project, schemes)


def _simulating(project: Project, old: str, *new: str) -> Project:
    names = tuple(name for own in project.simulation.schemes for name in (new if own == old else (own,)))
    return project.model_copy(update={"simulation": project.simulation.model_copy(update={"schemes": names})})


def _schemes(project: Project) -> list[Scheme]:
    return [Scheme(name=project.scheme, steps=project.steps, repairs=project.repairs), *project.other_schemes]


def _holding(project: Project, schemes: Sequence[Scheme]) -> Project:
    chosen, *others = schemes
    return project.model_copy(
        update={"scheme": chosen.name, "steps": chosen.steps, "repairs": chosen.repairs, "other_schemes": tuple(others)}
    )


def _place(schemes: Sequence[Scheme], name: str) -> int:
    names = [scheme.name for scheme in schemes]
    if name not in names:
        listed = ", ".join(f'"{known}"' for known in names)
        raise refusal("unknown-scheme", f'There is no scheme "{name}". The project has {listed}.', ("scheme",))
    if names.count(name) > 1:
        message = f'Several schemes are called "{name}". Give each its own name in the project file.'
        raise refusal("scheme-name", message, ("other_schemes",))
    return names.index(name)


def _free(schemes: Sequence[Scheme], name: str) -> str:
    name = name.strip()
    if not name:
        raise refusal("scheme-name", "Give the scheme a name.", ("scheme",))
    if any(scheme.name == name for scheme in schemes):
        raise refusal("scheme-name", f'There is already a scheme "{name}". Choose another name.', ("scheme",))
    return name
