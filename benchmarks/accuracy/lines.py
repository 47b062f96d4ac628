"""The two LEGO lines: a model mined from the first stretch of a run, against that and the rest."""

import pandas as pd

import ocelgen


def first_stretch(log: ocelgen.EventLog, method: str, seconds: float | None = None) -> dict:
    """Relative errors of throughput and mean cycle time, "then" and "later".

    The stretch is the first `seconds`, or half the run. The model is run from an empty line, as
    the real one was, and measured over the same periods in the same way.
    """
    span = (log.last - log.first).total_seconds()
    seconds = seconds or span / 2
    known = log.between(until=log.first + pd.Timedelta(seconds=seconds))
    model = ocelgen.generate(known, method=method)
    results = ocelgen.simulate(model, duration=1.2 * span, replications=20)
    exit_ = log.operations.groupby("order", observed=True)["resource"].last().mode()[0]
    real = _parts(log, exit_)
    runs = pd.concat(_parts(results.log(run), exit_) for run in range(20))
    errors = {}
    for name, period in (("then", (0, seconds)), ("later", (seconds, span))):
        ours, theirs = (each[each["done"].between(*period)] for each in (runs, real))
        errors[name] = (
            len(ours) / 20 / len(theirs) - 1,
            ours["cycle_time"].mean() / theirs["cycle_time"].mean() - 1,
        )
    return errors


def _parts(log: ocelgen.EventLog, exit_: str) -> pd.DataFrame:
    """When each whole part left the last machine, and how long after its first start."""
    rows = log.operations
    start, end = (
        (rows[name] - rows["start"].min()).dt.total_seconds() for name in ("start", "end")
    )
    began = start.fillna(-1.0).groupby(rows["order"], observed=True).transform("first")
    parts = pd.DataFrame({"done": end, "cycle_time": end - began})
    return parts[(rows["resource"] == exit_) & (began >= 0)].dropna()
