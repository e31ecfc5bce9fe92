"""What each chapter of the report says. `export.chapters` puts them in order."""
