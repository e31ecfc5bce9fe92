"""How the sample was drawn: stages, design variance and replicate factors."""
