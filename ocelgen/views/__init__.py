"""A model and its results as people see them: tables and pictures."""
