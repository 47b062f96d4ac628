"""The live twin: events in; a current model, forecasts and decisions out.

This is what ``ocelgen serve`` runs. Rows arrive by HTTP (`web`), by MQTT (`broker`) or in a file
(`growing_file`). `intake` writes them to one SQLite file (`store`), on which the `jobs` work. Begin
with `twin`, which joins intake, store and jobs. See ``docs/live.md``.
"""
