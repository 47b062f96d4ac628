"""Simulations of a model: what to run (an experiment), its replications, results and KPIs."""
