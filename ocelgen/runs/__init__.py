"""Simulations of a model: experiments, their replications, results and KPIs."""
