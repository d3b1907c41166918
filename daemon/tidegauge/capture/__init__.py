"""Frames from a ring, a file, scapy or the demo generator."""
