"""Finds what has changed in a plant. Every detector reports a `Change`."""
