"""Generated phantom studies with known geometry."""
