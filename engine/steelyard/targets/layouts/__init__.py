"""Finding the targets among a totals file's raw cells, whatever their layout.

`figures` tells numbers from text, `panels` finds the tables, `labels` gives each figure the texts around it,
`variables` tells which of those are the sample's categories, `alternatives` and `sums` sort out the figures that
compete or add others up, and `blocks` runs them in that order. `vocabulary` knows the sample. A file
that is exactly in the template's form skips the search: `long_form` reads it.
"""
