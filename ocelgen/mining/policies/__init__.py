"""The decisions that a plant makes: which order goes next, and on which machine."""
