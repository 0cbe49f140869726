"""Structures: masks read from SEG and RTSTRUCT or made here, and the plug-ins that process volumes."""
