"""Reads stored reports, presentation states and key images: our own and other systems'."""
