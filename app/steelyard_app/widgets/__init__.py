"""Controls that the pages and editors share, and the theme."""
