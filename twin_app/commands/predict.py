"""``ocelgen predict``: forecast the finish of the orders that a log leaves in progress."""

from pathlib import Path
from typing import Annotated

from typer import Option

from twin_app.commands.options import (
    AsJson,
    GivenModel,
    LogReader,
    Scheduler,
    Seed,
    Update,
    reads_log,
)
from twin_app.commands.output import check_outputs, print_caveats, print_table, warn
from twin_app.commands.runs import simulating
from twin_app.json_output import print_json, records

# The most orders that are printed, the likeliest to be late first. A file gets them all.
_SHOWN = 20


@reads_log
def predict(
    read: LogReader,
    model: GivenModel = None,
    at: Annotated[
        list[str] | None,
        Option(metavar="TIME", help="Forecast from this time. Repeatable. Default: the log's end."),
    ] = None,
    orders: Annotated[
        Path | None, Option(metavar="FILE", help="The releases that are still to come.")
    ] = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Write every forecast.")
    ] = None,
    update: Update = True,
    replications: Annotated[
        int | None,
        Option(min=1, metavar="R", help="Runs. Default: 200, and fewer for over 500 orders."),
    ] = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Forecast when each order in progress will finish, and whether it will be late.

    Example: ocelgen predict log.csv --at 2026-03-02T06:00 -o rct.csv
    """
    with simulating("Forecasting", scheduler):
        import assimilation
        from ocelgen import load_model
        from ocelgen.logs.writing import write_table
        from twin_app.tables import forecasts

        check_outputs(output, inputs=[model, orders])
        given = load_model(model) if model else None
        table = assimilation.predict(
            read(), given, at=at, orders=orders, update=update, replications=replications, seed=seed
        )
        if output:
            write_table(table, output)
    warn(notes := table.attrs["notes"])
    caveats = table.attrs["caveats"]
    if as_json:
        return print_json({"predictions": records(table), "notes": notes, "caveats": caveats})
    if table.empty:
        print("No order is in progress.")
    else:
        last = table[table["at"] == table["at"].max()]
        doubtful = int((last["open_chance"] < 0.5).sum())
        moment = f"{last['at'].iloc[0]:%Y-%m-%d %H:%M:%S}"
        more = f" {doubtful} more have probably left, but may not have." if doubtful else ""
        print(f"{len(last) - doubtful} orders are in progress at {moment}.{more}\n")
        print_table(
            forecasts(last.sort_values("late_chance", ascending=False, kind="stable")[:_SHOWN])
        )
        if len(table) > min(len(last), _SHOWN) and not output:
            print(f"To get all {len(table)} forecasts, pass -o rct.csv.")
    print_caveats(caveats)
    if output:
        print(f"Wrote {output}.")
