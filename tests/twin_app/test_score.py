import json
from pathlib import Path

import pytest

from twin_validators import SCORES


@pytest.mark.parametrize(
    "content",
    [
        b"1\n2.5\n4e1\n",
        b'\xef\xbb\xbf"1"\r\n\r\n 2.5 ;\r\n40',
        "Dauer für Teil\n# a comment\n1\n2.5\n40\n".encode("utf-16"),
        "Dauer für Teil\n1\n2.5\n40\n".encode("cp1252"),
    ],
)
def test_files_are_scored_however_they_were_saved(cli, content):
    Path("real.txt").write_bytes(content)
    Path("simulated.txt").write_text("2\n3\n30\n9\n")
    expected = {name: score([1, 2.5, 40], [2, 3, 30, 9]) for name, score in SCORES.items()}
    assert json.loads(cli("score", "real.txt", "simulated.txt", "--json")[1]) == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no numbers"),
        ("1\n2,5\n", 'line 2: "2,5"'),
        ("nan\n1\n", 'line 1: "nan"'),
        ("1\n#DIV/0!\n", "line 2"),
        ("time\nabout 5\n1\n", "line 2"),
        ("1\ntotal\n", "line 2"),
        ("1e999\n", "line 1"),
    ],
)
def test_what_is_no_number_is_refused_with_its_line(cli, content, message):
    Path("real.txt").write_text(content)
    status, stdout, stderr = cli("score", "real.txt", "real.txt")
    assert (status, stdout) == (2, "")
    assert message in stderr
