"""Findings as files for people: movies, meshes, tables and reports."""
