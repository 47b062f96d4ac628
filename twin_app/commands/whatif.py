"""``ocelgen whatif``: simulate the scenarios in a TOML file, and print their ranking."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from twin_app.commands.options import (
    AsJson,
    Count,
    LogReader,
    ModelFile,
    ReleaseFor,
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
def whatif(
    model_file: ModelFile,
    scenarios: Annotated[Path, Argument(metavar="SCENARIOS.toml", help="The changes to compare.")],
    read: LogReader | None = None,
    at: StateTime = None,
    update: UpdateFromLog = True,
    orders: Annotated[Path | None, Option(metavar="FILE", help="Release these orders.")] = None,
    count: Count = None,
    duration: ReleaseFor = None,
    warm_up: WarmUp = None,
    start: Annotated[
        str | None, Option(metavar="TIME", help="Of a run from an empty plant.")
    ] = None,
    rank_by: Annotated[
        str | None,
        Option(
            metavar="KPI",
            help="cycle_time, finished, makespan, throughput, work_in_progress or on_time.",
        ),
    ] = None,
    replications: Annotated[int, Option(min=2, metavar="R", help="Runs of each scenario.")] = 50,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Write the ranking.")
    ] = None,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Rank changes to a plant, with paired confidence intervals.

    The model is run as it is, and under each scenario of a file such as:

    \b
      duration = "30d"
      [scenarios."One more machine"]
      stations.S4.add_resources = 1
      [scenarios."Slower, at more load"]
      stations.S5.time_factor = 1.2
      releases.rate_factor = 1.05

    Example: ocelgen whatif model.json scenarios.toml --report whatif.html
    """
    with simulating("Comparing scenarios", scheduler):
        import assimilation
        from ocelgen import load_model
        from ocelgen.files import write_text
        from ocelgen.logs.writing import check_format, write_table
        from twin_app import rankings

        check_outputs(output, report, inputs=[model_file, scenarios, orders])
        if output:
            check_format(output)
        model, log = load_model(model_file), read() if read else None
        result = assimilation.what_if(
            model,
            scenarios,
            log=log,
            at=at,
            update=update,
            orders=orders,
            count=count,
            duration=duration,
            start=start,
            rank_by=rank_by,
            replications=replications,
            seed=seed,
            workers=workers,
            warm_up=warm_up,
        )
        if output:
            ties = result.ranking["tied_with"].str.join("; ")
            write_table(result.ranking.assign(tied_with=ties).reset_index(), output)
        if report:
            from twin_app.report.whatif import whatif_report

            write_text(report, whatif_report(result))
    notes = [note for note in result.warnings if note not in result.caveats]
    warn([*(log.reading.warnings if log else ()), *notes])
    if as_json:
        return print_json(result.summary())
    print_table(rankings.table(result))
    print(rankings.verdict(result))
    print_caveats(result.caveats)
