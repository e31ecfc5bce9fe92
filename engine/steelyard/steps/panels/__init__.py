"""The steps that use the overlap between the waves of a rotating panel."""
