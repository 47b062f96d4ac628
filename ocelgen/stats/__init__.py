"""Statistics that know nothing of plants: fitting, censoring, change points and trees."""
