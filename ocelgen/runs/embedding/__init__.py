"""A simulation that another program drives."""
