"""The report on pages: as a PDF, and as a Word file. Their libraries load only when one is written."""
