"""Turn a file of any supported format into a `Table`, whose columns have no meaning yet.

`opening` is the way in: it tells the formats apart and calls the module for each. The readers take
`blank`, a `Table` that names the source and has no rows yet, and return a filled copy.
"""
