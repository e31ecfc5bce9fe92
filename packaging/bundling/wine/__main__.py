"""Run the tests under Windows' Python. The arguments are pytest's."""

import shutil
import sys
from pathlib import Path

from bundling.wine import workshop
from bundling.wine.workshop import SOURCE, WORKSHOP

workshop.prepare()
# Off screen, Qt has no fonts on Windows but those in this folder. Wine hands on WINEQT_… as QT_….
fonts = WORKSHOP.drive / "fonts"
fonts.mkdir(exist_ok=True)
for font in Path("/usr/share/fonts/truetype").glob("liberation*/LiberationSans-*.ttf"):
    shutil.copy(font, fonts)
workshop.python("-m", "pytest", *sys.argv[1:], folder=SOURCE, more={"WINEQT_QPA_FONTDIR": WORKSHOP.name_of(fonts)})
