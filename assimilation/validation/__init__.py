"""Whether a model gives the cycle times of a log."""
