"""Changes from one model of a plant to another."""
