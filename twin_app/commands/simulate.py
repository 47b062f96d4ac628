"""``ocelgen simulate``."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from twin_app.commands.options import AsJson, ModelFile, Replications, Scheduler, Seed, Workers
from twin_app.commands.output import check_outputs, print_json, print_table
from twin_app.commands.runs import simulating


def simulate(
    model_file: ModelFile,
    orders: Annotated[Path | None, Option(metavar="FILE", help="Release these orders.")] = None,
    count: Annotated[
        int | None, Option(metavar="N", help="Release this many of the model's own. Default: 1000.")
    ] = None,
    duration: Annotated[
        str | None, Option(metavar="D", help="Release the model's own for this long, such as 30d.")
    ] = None,
    start: Annotated[
        str | None, Option(metavar="TIME", help="Default: the first release, or the log's start.")
    ] = None,
    replications: Replications = 10,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Write each order's times.")
    ] = None,
    log: Annotated[
        Path | None, Option(metavar="FILE", help="Write the first replication as a log.")
    ] = None,
    layout: Annotated[Literal["events", "operations"], Option(help="Of that log.")] = "events",
    as_json: AsJson = False,
) -> None:
    """Run a model until every order has finished, and show its KPIs.

    Example: ocelgen simulate model.json --duration 30d -o orders.csv
    """
    with simulating("Simulating", scheduler):
        import ocelgen
        from ocelgen.logs.writing import check_format, write_table

        check_outputs(output, log, inputs=[model_file, orders])
        if output:
            check_format(output)
        results = ocelgen.simulate(
            ocelgen.load_model(model_file),
            orders,
            count=count,
            duration=duration,
            start=start,
            replications=replications,
            seed=seed,
            workers=workers,
            keep_orders=output is not None,
        )
        if log:
            ocelgen.write_log(results.log(), log, layout=layout)
        if output:
            write_table(results.orders, output)
    summary = results.summary()
    if as_json:
        return print_json(summary)
    from ocelgen.model import tables

    print_table(tables.plant_kpis(results.kpis))
    print_table(tables.station_kpis(results.kpis))
    print(
        "{replications} replications: {orders} orders, {operations} operations.".format(**summary)
    )
