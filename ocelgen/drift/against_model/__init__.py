"""Changes from a model: what the log shows at each check, against what the model allows.

`all_signals.signals_of` is the entry point. Each kind of evidence has a file.
"""
