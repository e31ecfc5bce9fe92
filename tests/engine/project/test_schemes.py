import pytest

from steelyard.problems import Refusal
from steelyard.project.model import Project, Scheme
from steelyard.project.schemes import add_copy, as_projects, choose, remove, rename, scheme_names
from steelyard.project.steps import Calibrate
from steelyard.project.storage import load_project, save_project

TWO = Project(scheme="A", steps=(Calibrate(),), repairs=("Merged",), other_schemes=(Scheme(name="B"),))


def test_steps_and_repairs_follow_their_scheme():
    swapped = choose(TWO, "B")
    assert (swapped.scheme, swapped.steps, swapped.repairs) == ("B", (), ())
    assert choose(swapped, "A") == TWO


def test_a_renamed_copy_stands_as_a_project_of_its_own():
    last = as_projects(rename(add_copy(TWO, "A", "C"), "C", " D "))[-1]
    assert last == Project(scheme="D", steps=TWO.steps, repairs=TWO.repairs)


def test_removing_the_chosen_scheme_chooses_the_next():
    assert scheme_names(remove(TWO, "A")) == ["B"]


def test_schemes_survive_saving(tmp_path):
    save_project(choose(TWO, "B"), tmp_path / "two.steelyard")
    assert choose(load_project(tmp_path / "two.steelyard"), "A") == TWO


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: choose(TWO, "C"), 'no scheme "C"'),
        (lambda: rename(TWO, "A", "B"), "already a scheme"),
        (lambda: add_copy(TWO, "A", " "), "a name"),
        (lambda: remove(Project(), "Main"), "only scheme"),
        (lambda: choose(Project(other_schemes=(Scheme(name="Main"),)), "Main"), "Several schemes"),
    ],
)
def test_an_impossible_change_says_why(change, message):
    with pytest.raises(Refusal, match=message):
        change()
