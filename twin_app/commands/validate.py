"""``ocelgen validate``: say whether a model reproduces a log, and where it differs if not."""

from typing import Annotated

from typer import Option

from twin_app.commands.options import (
    AsJson,
    LogReader,
    ModelFile,
    Replications,
    Report,
    Scheduler,
    Seed,
    Workers,
    reads_log,
)
from twin_app.commands.output import check_outputs, print_caveats, print_table, warn
from twin_app.commands.runs import simulating
from twin_app.json_output import print_json


@reads_log
def validate(
    model_file: ModelFile,
    read: LogReader,
    report: Report = None,
    tolerance: Annotated[
        float, Option(metavar="X", help="The error that a valid model's mean may have: 0.1 is 10%.")
    ] = 0.1,
    measure: Annotated[
        str, Option(metavar="cycle-time|inter-departure", help="What is compared.")
    ] = "cycle-time",
    replications: Replications = 40,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    screening: Annotated[bool, Option(help="Set aside the log's dirt, as mining does.")] = True,
    as_json: AsJson = False,
) -> None:
    """Compare a model's cycle times with a log's.

    The verdict is valid, not valid, or inconclusive. Unless it is valid, the stations that
    differ most are listed, with what to try. The exit status is 0 for all three.

    Example: ocelgen validate model.json next_month.csv --report validation.html
    """
    with simulating("Validating", scheduler):
        import assimilation
        from ocelgen import load_model
        from ocelgen.files import write_text
        from ocelgen.screening.screen import screen
        from twin_app import scores

        model, log = load_model(model_file), read()
        check_outputs(report, inputs=[model_file, log.reading.source])
        if screening:
            log = screen(log)
        result = assimilation.validate(
            model,
            log,
            measure=measure,
            tolerance=tolerance,
            replications=replications,
            seed=seed,
            workers=workers,
            screening=screening,
        )
        if report:
            from twin_app.report import validation_report

            write_text(report, validation_report(model, log, result))
    warn([*log.reading.warnings, *result.screened, *result.replay.warnings])
    if as_json:
        return print_json(result.summary())
    print(f"{scores.verdict(result)}\n")
    print_table(scores.figures(result))
    if not result.valid and (advice := scores.advice(result)):
        print_table(scores.stations(result))
        print("What to try:", *(f"- {words}" for words in advice), "", sep="\n")
    print_table(scores.table(result))
    print_caveats(result.caveats)
