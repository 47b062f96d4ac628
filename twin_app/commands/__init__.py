"""The subcommands of ``ocelgen``, one in each file, beside `options`, `output` and `runs`.

Each is a thin call into the library, which it imports inside its function so that ``--help``
answers at once. The function's docstring is its help text, and must end with "Example: ...".
"""
