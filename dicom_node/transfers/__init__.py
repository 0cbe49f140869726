"""Outbound work, as durable jobs."""
