"""``ocelgen monitor``: check a model at regular times along a log, and print the alarms."""

from pathlib import Path
from typing import Annotated

from typer import Option

from twin_app.commands.options import AsJson, LogReader, ModelFile, Seed, reads_log
from twin_app.commands.output import check_outputs, print_table, warn, working
from twin_app.json_output import print_json


@reads_log
def monitor(
    model_file: ModelFile,
    read: LogReader,
    every: Annotated[str, Option(metavar="D", help="The time between checks, such as 2h.")],
    window: Annotated[str, Option(metavar="D", help="How far each check looks back.")],
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Write a row for each check.")
    ] = None,
    false_alarms: Annotated[
        float, Option(metavar="RATE", help="The share of checks that a true model may fail.")
    ] = 0.01,
    threshold: Annotated[
        float | None,
        Option(metavar="X", help="Judge by the score of cycle times alone, against this."),
    ] = None,
    score: Annotated[
        str, Option(metavar="dtw|spectral|r2|ks_p", help="How cycle times are compared.")
    ] = "dtw",
    refit: Annotated[bool, Option(help="Put the model right when it is not valid.")] = True,
    save_model: Annotated[
        Path | None, Option(metavar="FILE", help="Write the model as it is after the last refit.")
    ] = None,
    seed: Seed = 0,
    screening: Annotated[bool, Option(help="Set aside the log's dirt, as mining does.")] = True,
    as_json: AsJson = False,
) -> None:
    """Find when a model stops matching a log, and why.

    A failed check is a warning, and the third in a row makes the model not valid. The exit status
    is 0 either way.

    Example: ocelgen monitor model.json next_month.csv --every 2h --window 3d -o status.csv
    """
    with working("Monitoring") as show:
        import assimilation
        from ocelgen import load_model
        from ocelgen.logs.writing import write_table
        from ocelgen.screening.screen import screen
        from twin_app import scores

        model, log = load_model(model_file), read()
        check_outputs(output, save_model, inputs=[model_file, log.reading.source])
        if screening:
            log = screen(log)
        result = assimilation.monitor(
            model,
            log,
            every=every,
            window=window,
            threshold=threshold,
            false_alarms=false_alarms,
            score=score,
            refit=refit,
            seed=seed,
            screening=screening,
            progress=lambda stage: show(f"Monitoring: {stage}"),
        )
        if output:
            write_table(result.checks, output)
        if save_model:
            result.model.save(save_model)
    warn([*log.reading.warnings, *result.warnings])
    if as_json:
        return print_json(result.summary())
    if len(alarms := scores.alarms(result)) > 1:
        print_table(alarms)
    print(scores.tally(result))
