import csv
import os
import subprocess
import sys

import pytest

from uas_env import InputError
from uas_env.files import read_text, whole_set, write_csv, write_text


def test_a_failure_half_way_leaves_the_earlier_files_as_they_were(tmp_path):
    (tmp_path / "a").write_text("earlier")

    def fail_half_way():
        with whole_set(tmp_path) as draft:
            write_text(draft / "a", "later")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fail_half_way()
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a", "earlier")]


WRITES_FOR_EVER = """
import pathlib, sys
from uas_env.files import whole_file, whole_set
folder = pathlib.Path(sys.argv[1])
with whole_set(folder) as many, whole_file(folder / "one.txt") as one:
    (many / "a").write_text("half")
    one.write_text("half")
    print(many, one, sep="\\n", flush=True)
    sys.stdin.read()
"""


@pytest.mark.slow
def test_drafts_are_cleared_once_their_writer_is_dead_and_not_before(tmp_path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", WRITES_FOR_EVER, tmp_path], **pipes) as writer:
        many, one = (tmp_path / writer.stdout.readline().strip() for _ in range(2))
        write_text(tmp_path / "result", "first")
        assert (many / "a").read_text() == one.read_text() == "half"
        writer.kill()
    write_text(tmp_path / "result", "second")
    assert [file.name for file in tmp_path.iterdir()] == ["result"]


def test_a_draft_without_a_lock_is_cleared_when_old_and_a_users_file_never(tmp_path):
    for name in (".draft-0123abcd.csv", ".draft-notes.csv", ".draft-4567abcd.csv"):
        (tmp_path / name).touch()
    for name in (".draft-0123abcd.csv", ".draft-notes.csv"):
        os.utime(tmp_path / name, (0, 0))
    write_text(tmp_path / "result", "")
    left = {file.name for file in tmp_path.iterdir()}
    assert left == {".draft-notes.csv", ".draft-4567abcd.csv", "result"}


def test_text_that_looks_like_a_formula_stays_text_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "t.csv", [{"a": "=1+1", "b": " @x", "c": -1.5, "d": "plain"}])
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert rows[1] == ["'=1+1", "' @x", "-1.5", "plain"]


def test_a_file_over_the_limit_or_in_a_code_page_is_refused(tmp_path):
    (tmp_path / "t").write_bytes("a\ncafé".encode("cp1252"))
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(tmp_path / "t", 3)
    with pytest.raises(InputError, match="line 2 is not Unicode"):
        read_text(tmp_path / "t", 100)
