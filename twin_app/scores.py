"""Validation and monitoring in words and rows: the same in a terminal and in a report."""

from assimilation import Monitoring, Validation
from ocelgen.durations import format_duration
from ocelgen.model.tables import Rows

# With fewer orders than this, passing validation says little.
_FEW = 10

LABELS = {"r2": "R²", "ks_p": "KS p", "dtw": "DTW", "spectral": "Spectral"}


_MEASURES = {"cycle-time": "cycle time", "inter-departure": "inter-departure time"}
_FAULTS = {
    "inputs": "The inputs are at fault: given the log's own processing times, it fits.",
    "logic": "The logic is at fault: given the log's own processing times, it still does not fit. "
    "Look at capacities, routes, queue rules, travel and stoppages.",
    "both": "Logic and inputs are both at fault: the log's own processing times change the "
    "result, but do not put it right.",
}


def _cells(scores: dict[str, float]) -> list[str]:
    return [format(scores[name], ".2g" if name == "ks_p" else ".3f") for name in LABELS]


def table(validation: Validation) -> Rows:
    summary = validation.summary()
    by_type = summary["by_order_type"] if len(summary["by_order_type"]) > 1 else {}
    header = ["Orders", "Count", "Real mean", "Simulated", *LABELS.values(), "R² needed", "Valid"]
    return [header] + [
        [
            name,
            str(each["orders"]),
            format_duration(each["real_mean_s"]),
            format_duration(each["simulated_mean_s"]),
            *_cells(each),
            f"{each['threshold']:.3f}",
            ("yes" if each["orders"] >= _FEW else "too few to tell") if each["valid"] else "no",
        ]
        for name, each in [("All", summary), *by_type.items()]
    ]


def correlated(validation: Validation) -> Rows:
    return [
        ["Test of", "Compares", *LABELS.values()],
        ["Logic", "Trace-driven runs with the log", *_cells(validation.logic)],
        ["Inputs", "Quasi trace-driven with trace-driven runs", *_cells(validation.inputs)],
    ]


def verdict(validation: Validation) -> str:
    """A few sentences on how well a model fits, and why not."""
    real, simulated = validation.real_mean_s, validation.simulated_mean_s
    sentences = [
        f"The model is {'valid' if validation.valid else 'not valid'} for this log: its mean "
        f"{_MEASURES[validation.measure]} is {format_duration(simulated)} against "
        f"{format_duration(real)} ({simulated / real - 1 if real else 0:+z.1%}), and sorted R² is "
        f"{validation.r2:.3f} where {validation.threshold:.3f} is needed."
    ]
    if validation.fault:
        sentences.append(_FAULTS[validation.fault])
    if validation.fault in ("inputs", "both"):
        sentences += [
            f"The largest difference is at {name}, which takes {format_duration(took)} in the log "
            f"and {format_duration(modelled)} in the model."
            for name, took, modelled in validation.processing_times[:1].itertuples()
        ]
    return " ".join(sentences)


def alarms(monitoring: Monitoring) -> Rows:
    return [["Not valid at", "Cause", "Refitted"]] + [
        [each["time"], each["cause"], "yes" if each["refitted"] else "no"]
        for each in monitoring.summary()["alarms"]
    ]


def tally(monitoring: Monitoring) -> str:
    summary = monitoring.summary()
    counts = ", ".join(f"{count} {status}" for status, count in summary["counts"].items())
    return f'{summary["checks"]} checks: {counts}. The last says "{summary["status"]}".'
