"""The tools that make and change a mask."""
