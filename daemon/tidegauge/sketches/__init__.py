"""Counters, distinct counts, hashing and bounded tables. Nothing here knows of frames."""
