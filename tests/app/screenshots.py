"""Retakes the manual's screenshots.  Usage: python -m pytest tests/app/screenshots.py"""

from pathlib import Path

IMAGES = Path(__file__).parents[2] / "docs" / "images"


def test_take_the_screenshots(schools):
    for page in ("Data", "Method", "Targets", "Diagnostics", "Estimates"):
        schools.go(page)
        schools.qtbot.wait(100)
        assert schools.window.grab().save(str(IMAGES / f"{page.lower()}.png"))
