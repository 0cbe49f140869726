"""The commands. Each imports the heavy parts only when it runs, so that the others start quickly."""
