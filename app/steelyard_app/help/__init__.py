"""The viewer for the manual, and the dialogs of the Help menu."""
