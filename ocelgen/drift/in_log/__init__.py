"""Changes within one log: its latest part against what came before.

Each detector returns the changes that it finds, together with the data that still describes the
plant as it is now. Mining fits its model to that data.
"""
