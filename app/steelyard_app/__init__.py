"""The window and the command line. Neither holds any statistics: both run the engine."""
