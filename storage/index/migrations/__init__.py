"""Alembic's environment. Each revision is one version of the index."""
