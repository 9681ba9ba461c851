import subprocess

import pytest

from tests.support.needs import BEDNODE


@pytest.mark.long
def test_the_demo_cuts_the_link_and_the_backlog_arrives():
    done = subprocess.run([BEDNODE, "demo", "--minutes", "20"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    at = 0
    for words in (
        "online",
        "The link is cut",
        "The link is back",
        "history  epoch of",
        "offline",
        "Median heart",
    ):
        at = done.stdout.index(words, at)
    assert [line.split()[-2] for line in done.stdout.splitlines() if "Missing" in line] == ["0"]
