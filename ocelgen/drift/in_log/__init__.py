"""Changes within one log: its latest part against what came before."""
