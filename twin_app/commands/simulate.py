"""``ocelgen simulate``: run a model file, and print the KPIs of the plant and its stations."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from twin_app.commands.options import (
    AsJson,
    Count,
    LogReader,
    ModelFile,
    ReleaseFor,
    Replications,
    Report,
    Scheduler,
    Seed,
    StateTime,
    UpdateFromLog,
    WarmUp,
    Workers,
    reads_log,
)
from twin_app.commands.output import check_outputs, print_caveats, print_table, warn
from twin_app.commands.runs import simulating
from twin_app.json_output import print_json


@reads_log
def simulate(
    model_file: ModelFile,
    read: LogReader | None = None,
    at: StateTime = None,
    update: UpdateFromLog = True,
    orders: Annotated[Path | None, Option(metavar="FILE", help="Release these orders.")] = None,
    count: Count = None,
    duration: ReleaseFor = None,
    warm_up: WarmUp = None,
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
    simulated_log: Annotated[
        Path | None, Option("--log", metavar="FILE", help="Write the first replication as a log.")
    ] = None,
    layout: Annotated[Literal["events", "operations"], Option(help="Of that log.")] = "events",
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Run a model until every order has finished, and show its KPIs.

    It starts from an empty plant, or with --from from the state at the end of a log.

    Example: ocelgen simulate model.json --duration 30d -o orders.csv
    """
    with simulating("Simulating", scheduler):
        import ocelgen
        from ocelgen.files import write_text
        from ocelgen.logs.writing import check_format, write_table
        from ocelgen.views import tables

        check_outputs(output, simulated_log, report, inputs=[model_file, orders])
        if output:
            check_format(output)
        model, state = ocelgen.load_model(model_file), None
        if read:
            from assimilation.whatif.present import starting_point

            log = read()
            model, state, notes = starting_point(model, log, at, update)
            warn([*log.reading.warnings, *notes])
        elif at is not None:
            raise ocelgen.InputError(
                "--at is a time in a log. Give the log with --from, or use --start."
            )
        results = ocelgen.simulate(
            model,
            orders,
            count=count,
            duration=duration,
            start=start,
            state=state,
            replications=replications,
            seed=seed,
            workers=workers,
            keep_orders=output is not None,
            warm_up=warm_up,
        )
        summary = results.summary()
        if simulated_log:
            ocelgen.write_log(results.log(), simulated_log, layout=layout)
        if output:
            write_table(results.orders, output)
        if report:
            from twin_app.report import simulation_report

            write_text(report, simulation_report(model, results, model_file.name))
    if as_json:
        return print_json(summary)
    print_table(tables.plant_kpis(results.kpis))
    print_table(tables.station_kpis(results.kpis, results.bottleneck))
    print(results.bottleneck_in_words())
    print(tables.extent(summary))
    print_caveats(results.caveats)
