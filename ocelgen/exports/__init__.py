"""A model for other tools, and nets from other tools. See ``docs/exports.md``."""
