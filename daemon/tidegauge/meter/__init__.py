"""Windows, and which sources are shown. What comes out is an immutable Snapshot."""
