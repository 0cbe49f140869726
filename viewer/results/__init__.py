"""Findings, written as DICOM objects."""
