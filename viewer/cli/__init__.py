"""The voxport command. It reads the settings and puts the parts together."""
