"""A validation in words and rows: the same in a terminal and in a report."""

from assimilation import Validation
from ocelgen.durations import format_duration
from twin_app.tables import Rows

# With fewer orders than this, passing validation says little.
_FEW = 10

LABELS = {"r2": "R²", "ks_p": "KS p", "dtw": "DTW", "spectral": "Spectral"}


def table(validation: Validation) -> Rows:
    summary = validation.summary()
    by_type = summary["by_order_type"] if len(summary["by_order_type"]) > 1 else {}
    return [
        ["Orders", "Count", "Real mean", "Simulated mean", "R²", "R² needed", "KS p", "Valid"]
    ] + [
        [
            name,
            str(each["orders"]),
            format_duration(each["real_mean_s"]),
            format_duration(each["simulated_mean_s"]),
            f"{each['r2']:.3f}",
            f"{each['threshold']:.3f}",
            f"{each['ks_p']:.2g}",
            ("yes" if each["orders"] >= _FEW else "too few to tell") if each["valid"] else "no",
        ]
        for name, each in [("All", summary), *by_type.items()]
    ]


def verdict(validation: Validation) -> str:
    """One or two sentences on how well a model fits."""
    error = (
        validation.simulated_mean_s / validation.real_mean_s - 1 if validation.real_mean_s else 0
    )
    return (
        f"The model is {'valid' if validation.valid else 'not valid'} for this log: its mean cycle "
        f"time is {format_duration(validation.simulated_mean_s)} against "
        f"{format_duration(validation.real_mean_s)} ({error:+.1%}), and sorted R² is "
        f"{validation.r2:.3f} where {validation.threshold:.3f} is needed."
    )
