"""Real logs and plants with known truth: python benchmarks/accuracy/real_logs.py DATA.

They are scored from outside, by the `scorecard.py` that lies beside the folder DATA. To that are
added what each model says of itself, and the time that `generate` takes against `--quick`.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import ocelgen

REAL_HEADER = (
    "Log | Own log | Later orders | History | Forecast to history | Covered | Verdict "
    "| Unexplained | Seconds | To `--quick`"
)
PLANT_HEADER = "Plant | Error | At +10% | Noise | Own releases | Verdict"


def scored(data: Path, kind: str, folder: Path) -> dict[str, Any]:
    """Return the scorecard's figures for one folder."""
    command = [sys.executable, str(data.parent / "scorecard.py"), kind, str(folder)]
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def seconds_to_generate(log: Path, model: Path, *flags: str) -> float:
    """Return how long the command takes, from its start to its end."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "twin_app", "generate", str(log), "-o", str(model), *flags]
    subprocess.run(command, capture_output=True, check=True)
    return time.perf_counter() - began


def real_cells(data: Path, folder: Path) -> list[str]:
    """Return a real log's scores, and the unexplained share and times for the whole of it."""
    figures = scored(data, "real", folder)
    if "refused" in figures:
        return [f"**refused**: {figures['refused']}"]
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "model.json")
        quick = seconds_to_generate(folder / "log.parquet", model, "--quick")
        full = seconds_to_generate(folder / "log.parquet", model)
        check = ocelgen.load_model(model).check
    return [
        marked(f"{figures['own_log']:.3f}", figures["own_log"] <= 0.1),
        marked(f"{figures['unseen']:.3f}", figures["unseen"] <= figures["history"] + 0.04),
        f"{figures['history']:.3f}",
        marked(f"{figures['forecast_to_history']:.2f}", figures["forecast_to_history"] <= 1.05),
        marked(f"{figures['covered']:.0%}", 0.7 <= figures["covered"] <= 0.9),
        figures["verdict"],
        f"{check.unexplained_share:.0%}",
        marked(f"{full:.0f}", full < 60),
        marked(f"{full / quick:.1f}", full <= 4 * quick),
    ]


def plant_cells(data: Path, folder: Path) -> list[str]:
    """Return the errors in mean cycle time for a plant with known truth."""
    figures = scored(data, "plants", folder)
    if "refused" in figures:
        return [f"**refused**: {figures['refused']}"]
    return [
        f"{figures['same']:+.1%}",
        f"{figures['plus10']:+.1%}",
        f"{figures['same_noise']:.1%}, {figures['plus10_noise']:.1%}",
        f"{figures['own_releases']:+.1%}" if "own_releases" in figures else "",
        figures["verdict"],
    ]


def marked(text: str, meets_target: bool) -> str:
    """Return a figure in bold if it misses its target."""
    return text if meets_target else f"**{text}**"


def main() -> None:
    data = Path(sys.argv[1]).resolve()
    for header, name, cells in (
        (REAL_HEADER, "real", real_cells),
        (PLANT_HEADER, "mechanisms", plant_cells),
    ):
        print(f"\n| {header} |\n|" + "---|" * (header.count("|") + 1))
        for folder in sorted(path for path in (data / name).iterdir() if path.is_dir()):
            print(f"| `{folder.name}` | {' | '.join(cells(data, folder))} |", flush=True)


if __name__ == "__main__":
    main()
