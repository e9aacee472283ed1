import csv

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
