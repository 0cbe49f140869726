"""Runs plug-ins, in processes of their own."""
