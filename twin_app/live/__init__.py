"""The live twin: events in; a current model, forecasts and decisions out. See ``docs/live.md``."""
