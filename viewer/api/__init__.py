"""The HTTP service: a module of thin handlers for each resource."""
