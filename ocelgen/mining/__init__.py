"""Mining: one file a step, each a function from the log to a part of the model and its evidence."""
