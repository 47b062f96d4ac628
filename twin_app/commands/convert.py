"""``ocelgen convert``: read an event log, and write it in another file format."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from twin_app.commands.options import AsJson, LogReader, reads_log
from twin_app.commands.output import check_outputs, warn
from twin_app.json_output import print_json


@reads_log
def convert(
    read: LogReader,
    output: Annotated[
        Path, Option("-o", "--output", metavar="FILE", help="Its extension gives the format.")
    ],
    layout: Annotated[Literal["events", "operations"], Option(help="Of a table.")] = "events",
    as_json: AsJson = False,
) -> None:
    """Write a log in another format.

    By extension: .csv, .tsv and .parquet are tables; .json, .xml and .sqlite are OCEL 2.0;
    .jsonocel is OCEL 1.0; .xes is XES. Add .gz to pack any of them.

    Example: ocelgen convert export.csv -o log.parquet
    """
    from ocelgen import write_log

    check_outputs(output)
    log = read()
    write_log(log, output, layout=layout)
    warn(log.reading.warnings)
    if layout == "operations" and log.has_arrivals:
        lost = log.operations["arrive"].count()
        warn([f"The operations layout has no place for arrivals: {lost} are not written."])
    if as_json:
        return print_json({"output": output, **log.summary()})
    print(f"Wrote {output}.")
