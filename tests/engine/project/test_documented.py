import re
import tomllib

from steelyard.project.edits import validated
from steelyard_resources import manual


def test_every_snippet_of_the_manual_is_a_valid_project():
    pages = "".join(path.read_text("utf-8") for path in manual.folder().glob("*.md"))
    snippets = re.findall(r"(?s)```toml\n(.*?)```", pages)
    assert len(snippets) >= 8
    for snippet in snippets:
        validated(tomllib.loads(snippet), snippet)
