"""From a simulation's running sums to KPIs, their intervals, and the bottleneck."""
