"""Steps 1 and 2: stations, whole orders, their route steps, and the multigraph."""
