"""Reads SEG and RTSTRUCT objects into masks, or refuses them with the reason."""
