"""The open project, its history, and the latest result of running it."""
