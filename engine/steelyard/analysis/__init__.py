"""Running a whole project as far as it goes, and putting the result into words."""
