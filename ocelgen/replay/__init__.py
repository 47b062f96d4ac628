"""A log replayed through a model: how its orders fit the routes, and the verdict on the result."""
