"""``ocelgen inspect``: show what was read from a log, which columns were used, and any guesses."""

from twin_app.commands.options import AsJson, LogReader, reads_log
from twin_app.commands.output import print_table
from twin_app.json_output import print_json


@reads_log
def inspect(read: LogReader, as_json: AsJson = False) -> None:
    """Show how a log was read, and what screening finds in it.

    Example: ocelgen inspect export.csv --column order="Lot No"
    """
    from ocelgen.errors import listing
    from ocelgen.screening.screen import screen

    log = read()
    screened = screen(log).reading
    summary = log.summary()
    summary["screened"] = list(screened.screened or ())
    if as_json:
        return print_json(summary)
    print("{format}, {layout} layout, {rows} rows, from {first} to {last}".format(**summary))
    print("{orders} orders, {resources} resources, {operations} operations".format(**summary))
    kinds = (f"{name} ({count})" for name, count in summary["order_types"].items())
    print(f"Order types: {listing(kinds)}\n")
    print_table([("Field", "Column"), *summary["columns"].items()])
    for label, texts in (
        ("Guess", screened.guesses),
        ("Warning", screened.warnings),
        ("Screening", summary["screened"]),
    ):
        for text in texts:
            print(f"{label}: {text}")
