"""Estimates beside the exact counts of the same packets, for `tidegauge accuracy`."""
