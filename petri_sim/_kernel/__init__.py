"""The compiled part of the engine. Nothing here allocates, so it runs without the GIL."""
