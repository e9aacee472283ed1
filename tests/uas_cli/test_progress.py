import pytest

from uas_cli import terminal


@pytest.mark.parametrize(
    ("seconds_a_step", "lines"), [(0.29, []), (1, ["Flying 31%", "Flying 61%", "Flying 91%"])]
)
def test_a_log_gets_a_line_every_half_minute(monkeypatch, capsys, seconds_a_step, lines):
    done = 0
    monkeypatch.setattr(terminal, "monotonic", lambda: done * seconds_a_step)
    with terminal.progress("Flying") as update:
        for done in range(1, 101):
            update(done, 100)
    assert capsys.readouterr().err.strip().splitlines() == lines
