"""Turn a log's rows into operations: one row for each visit of an order to a resource.

`event_words` tells what each event is, `pairing` joins the events of a visit, `repeats` removes
what was reported twice or in parts, and `gaps` reports what is still missing.
"""
