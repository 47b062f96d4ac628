"""The methods behind ``completions.py`` and ``rounding.py``, for logs that say less than usual.

All work on the table of ``timeline.py``: a row for each operation, with its times in seconds.

| The log lacks | Module | Finds |
|---|---|---|
| Starts | ``servers.py`` | How many orders a resource takes at once, and the travel to it |
| | ``nights.py`` | When the resources are off, so that a night is not taken for work |
| | ``partial_reports.py`` | Completions that report only a part of a job |
| Ends | ``ends.py`` | Ends, from the next starts of the order and of the resource |
| Fine times | ``ties.py`` | The sequence of an order's operations that have the same times |
| | ``precedence.py`` | Which event had to wait for which |
| | ``fine_times.py`` | Plausible times within each step of the clock |
"""
