"""The plant model: its file, the net it builds, and runs of it."""
