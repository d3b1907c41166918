"""A snapshot as metrics, JSON, CSV, a table or a page."""
