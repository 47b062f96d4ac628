"""``ocelgen route``: recommend a path for each order that can go more than one way next."""

from pathlib import Path
from typing import Annotated

from typer import Option

from twin_app.commands.options import AsJson, GivenModel, LogReader, Seed, Update, reads_log
from twin_app.commands.output import check_outputs, print_caveats, print_table, warn, working
from twin_app.json_output import print_json, records


@reads_log
def route(
    read: LogReader,
    model: GivenModel = None,
    at: Annotated[
        str | None, Option(metavar="TIME", help="Decide at this time. Default: the log's end.")
    ] = None,
    threshold: Annotated[
        float, Option(metavar="X", help="The least gain for which a path is recommended.")
    ] = 0.01,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Write the decisions.")
    ] = None,
    update: Update = True,
    replications: Annotated[
        int, Option(min=2, metavar="R", help="The most runs for one path.")
    ] = 200,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Find the best path for each order at a branching point, and what it gains.

    Example: ocelgen route log.csv --at 2026-03-02T06:00
    """
    with working("Trying paths"):
        import assimilation
        from ocelgen import load_model
        from ocelgen.logs.writing import write_table
        from twin_app.tables import decisions

        check_outputs(output, inputs=[model])
        given = load_model(model) if model else None
        table = assimilation.route(
            read(),
            given,
            at=at,
            threshold=threshold,
            update=update,
            replications=replications,
            seed=seed,
        )
        if output:
            write_table(table.assign(path=table["path"].map(" > ".join)), output)
    warn(notes := table.attrs["notes"])
    caveats = table.attrs["caveats"]
    if as_json:
        return print_json({"decisions": records(table), "notes": notes, "caveats": caveats})
    if table.empty:
        print("No order is at a branching point. Machines that share a queue need no decision.")
    else:
        print_table(decisions(table))
    print_caveats(caveats)
    if output:
        print(f"Wrote {output}.")
