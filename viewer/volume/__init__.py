"""From frames to volumes: grouping, geometry, loading and sampling."""
