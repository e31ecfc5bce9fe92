"""Builds the bundle and the installers. `packaging/dev.py package` runs it inside .venv."""
