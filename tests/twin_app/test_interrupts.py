"""Progress on a terminal, and Ctrl-C. The work here would take hours, so only a stop ends it."""

import os
import re
import select
import signal
import subprocess
import sys

import pytest

pty = pytest.importorskip("pty")

ENDLESS = ["--count", "2000000000"]


def interrupted(folder, arguments, sign):
    """Run on a terminal and press Ctrl-C once `sign` shows. Gives the status and all the text."""
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        stdout=theirs,
        stderr=theirs,
        env={**os.environ, "TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(theirs)
    text, pressed = b"", False
    try:
        while select.select([ours], [], [], 120)[0] and (more := os.read(ours, 4096)):
            text += more
            if not pressed and re.search(sign.encode(), text):
                process.send_signal(signal.SIGINT)
                pressed = True
    except OSError:  # The other end is closed.
        process.wait(60)
    finally:
        process.kill()
        os.close(ours)
    return process.wait(), text.decode()


@pytest.mark.parametrize(
    ("command", "sign"),
    [
        (["simulate", "m.json", *ENDLESS, "--workers", "1", "-o", "o.csv"], r"Simulating: \d+%"),
        (["whatif", "m.json", "s.toml", *ENDLESS, "--workers", "2"], r"scenarios: \d+%, about"),
        (["study", "identical-twin"], "Running"),
    ],
)
def test_progress_shows_and_ctrl_c_leaves_nothing_behind(tmp_path, fab_model, command, sign):
    fab_model.save(tmp_path / "m.json")
    (tmp_path / "s.toml").write_text('[scenarios."One more"]\nstations.S4.add_resources = 1')
    status, text = interrupted(tmp_path, ["-m", "twin_app", *command], sign)
    assert status == 130
    assert text.rstrip().endswith("Stopped.")
    assert "Traceback" not in text
    assert text.rfind("\x1b[?25h") > text.rfind("\x1b[?25l"), "the cursor stays hidden"
    assert sorted(os.listdir(tmp_path)) == ["m.json", "s.toml"]


SLOW_WRITER = """
import time, pandas
def to_csv(table, path, **_):
    open(path, "w").write("half")
    print("writing", flush=True)
    time.sleep(3600)
pandas.DataFrame.to_csv = to_csv
from twin_app.cli import main
main()
"""


def test_an_output_that_is_half_written_is_removed_and_the_old_one_kept(tmp_path, fab_model):
    fab_model.save(tmp_path / "m.json")
    (tmp_path / "o.csv").write_text("old")
    command = ["-c", SLOW_WRITER, "simulate", "m.json", "--count", "5", "-o", "o.csv"]
    assert interrupted(tmp_path, command, "writing")[0] == 130
    assert sorted(os.listdir(tmp_path)) == ["m.json", "o.csv"]
    assert (tmp_path / "o.csv").read_text() == "old"


IN_A_FINALISER = """
import os, time
from twin_app.interrupts import stopping_on_interrupt
class Slow:
    def __del__(self):
        os.write(1, b"finalising\\n")
        time.sleep(3600)
with stopping_on_interrupt():
    Slow()
    while True:
        time.sleep(0.01)
"""


def test_ctrl_c_is_not_lost_where_python_drops_exceptions(tmp_path):
    status, text = interrupted(tmp_path, ["-c", IN_A_FINALISER], "finalising")
    assert (status, text.split()) == (130, ["finalising", "Stopped."])
