"""The project file: frozen settings, edits by address, loading and saving. It loads without numpy."""
