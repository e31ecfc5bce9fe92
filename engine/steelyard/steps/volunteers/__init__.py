"""The steps that weight a volunteer sample by a model of who takes part."""
