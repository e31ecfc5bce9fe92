"""What ships beside the code: examples, icons, the manual and the report's templates."""
