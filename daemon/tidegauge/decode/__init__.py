"""Frames to rows of (source, destination, packets, bytes), with no I/O."""
