import re
import tomllib

from kind_cases import STEPS
from steelyard.project.edits import validated
from steelyard.project.statistics import STATISTICS
from steelyard_resources import manual


def test_every_snippet_of_the_manual_is_a_valid_project():
    pages = "".join(path.read_text("utf-8") for path in manual.folder().glob("*.md"))
    snippets = re.findall(r"(?s)```toml\n(.*?)```", pages)
    assert len(snippets) >= 8
    for snippet in snippets:
        validated(tomllib.loads(snippet), snippet)


def test_the_reference_names_every_kind_of_step_and_every_statistic():
    page = (manual.folder() / "project-file.md").read_text("utf-8")
    lacking = [name for name in (*STEPS, *STATISTICS) if not re.search(f'[`"]{name}[`"]', page)]
    assert not lacking, f"Describe {', '.join(lacking)} in docs/project-file.md."
