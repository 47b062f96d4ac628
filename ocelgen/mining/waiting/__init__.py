"""Why work started later than it could have: shifts, setups, blocking and travel."""
