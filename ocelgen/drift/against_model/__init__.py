"""Changes from a model: what the log shows at each check, against what the model allows."""
