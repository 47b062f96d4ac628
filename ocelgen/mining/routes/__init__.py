"""Steps 3 and 6: the flow between stations, and the rules at its decision points."""
