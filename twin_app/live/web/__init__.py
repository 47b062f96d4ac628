"""The live twin's HTTP side: its `routes`, their `guard` and `server`, and the `dashboard`."""
