"""Pictures from scenes, drawn by vispy in worker processes."""
