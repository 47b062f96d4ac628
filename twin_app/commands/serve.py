"""``ocelgen serve``: run the live twin of `twin_app.live` until Ctrl-C."""

import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Option

from twin_app.commands.options import (
    AsJson,
    Columns,
    DayFirst,
    Encoding,
    EventWords,
    TimeUnit,
    Zone,
    pairs,
)
from twin_app.json_output import print_json

# The modules that the optional install "serve" brings.
_EXTRA = ("fastapi", "filelock", "paho", "uvicorn")


def _every(what: str, default: str) -> object:
    """Return the option that sets the period of one of the twin's jobs."""
    return Option(metavar="D", help=f"The event time between {what}. Default: {default}.")


def serve(
    store: Annotated[
        Path, Option(metavar="FILE", help="Where everything is kept. It is created if need be.")
    ] = Path("twin.db"),
    port: Annotated[int, Option(metavar="P", min=0, max=65535, help="0 takes a free one.")] = 8000,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Any but loopback needs a token in OCELGEN_TOKEN.")
    ] = "127.0.0.1",
    mqtt: Annotated[
        str | None,
        Option(metavar="URL", help="Take events from ocelgen/events at mqtt[s]://HOST[:PORT]."),
    ] = None,
    follow: Annotated[
        Path | None,
        Option(metavar="FILE", help="Take events from a growing CSV or JSON lines file."),
    ] = None,
    control: Annotated[
        bool, Option("--control", help="Publish routing decisions on ocelgen/decisions.")
    ] = False,
    window: Annotated[
        str, Option(metavar="D", help="How far the twin looks back: 25 or more finished orders.")
    ] = "3d",
    sync_every: Annotated[str | None, _every("forecasts", "1m for a window of 3d")] = None,
    validate_every: Annotated[str | None, _every("checks", "1h for a window of 3d")] = None,
    assimilate_every: Annotated[str | None, _every("new samples", "2h for a window of 3d")] = None,
    control_every: Annotated[str | None, _every("routing decisions", "at every event")] = None,
    column: Columns = None,
    event: EventWords = None,
    time_unit: TimeUnit = None,
    timezone: Zone = None,
    dayfirst: DayFirst = None,
    encoding: Encoding = None,
    as_json: AsJson = False,
) -> None:
    """Run the live twin: events in; a current model, forecasts and decisions out.

    POST rows to /events, and open / for the dashboard. Ctrl-C stops it, and it carries on from the
    store when it is started again.

    Example: ocelgen serve --store twin.db --mqtt mqtt://localhost:1883
    """
    require_extra()
    from ocelgen.logs.table import ReadOptions
    from twin_app.live.service import serving, take_over_process, wait_for
    from twin_app.live.settings import Settings

    settings = Settings.parse(window, sync_every, validate_every, assimilate_every, control_every)
    reading = ReadOptions(
        columns=pairs(column, "--column"),
        events=pairs(event, "--event"),
        encoding=encoding,
        time_unit=time_unit,
        dayfirst=dayfirst,
    )
    with (
        take_over_process() as interrupted,
        serving(
            store,
            settings,
            host=host,
            port=port,
            mqtt=mqtt,
            follow=follow,
            control=control,
            reading=reading,
            zone=timezone,
        ) as service,
    ):
        if as_json:
            print_json({"url": service.url})
        else:
            count = service.twin.status()["events"]
            print(f"The twin is at {service.url}, with {count:,} rows in {store}. Ctrl-C stops it.")
        sys.stdout.flush()
        wait_for(interrupted)


def require_extra() -> None:
    """Raise InputError, with how to install them, if the live twin's packages are missing."""
    from ocelgen.errors import InputError, listing

    if missing := [name for name in _EXTRA if find_spec(name) is None]:
        raise InputError(
            f'The live twin needs the extra "serve" ({listing(missing)} not found). In a clone of '
            'ocelgen, run: pip install ".[serve]"'
        )
