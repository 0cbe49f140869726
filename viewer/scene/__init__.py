"""What to show, as plain validated data."""
