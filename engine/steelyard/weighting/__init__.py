"""Loading a project's survey, and running its chain of steps."""
