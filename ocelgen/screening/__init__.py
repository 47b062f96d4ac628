"""Sets aside what is the log's fault and not the plant's, and says so. See ``screen.py``."""
