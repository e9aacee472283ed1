"""Figures as the manual states them, so that a test and its page cannot drift apart."""

import re
from itertools import groupby
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
_NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?"


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.S | re.M)


def numbers(text):
    return [float(each.replace(",", "")) for each in re.findall(_NUMBER, text)]


def stated(page, phrase):
    """The numbers that stand where `phrase` has a #, in the one place where the page says it."""
    pattern = f"({_NUMBER})".join(map(re.escape, phrase.split("#")))
    found = list(re.finditer(pattern, " ".join(text_of(page).split())))
    assert len(found) == 1, f"{page} says {phrase!r} {len(found)} times"
    return numbers(" ".join(found[0].groups()))


def table(page, first_heading):
    """The rows, by heading and without markup, of the one table that begins with that heading."""
    blocks = groupby(text_of(page).splitlines(), lambda line: line.startswith("|"))
    tables = [list(map(_cells, lines)) for is_table, lines in blocks if is_table]
    found = [each for each in tables if each[0][0] == first_heading]
    assert len(found) == 1, f"{page} has {len(found)} tables that begin with {first_heading!r}"
    headings, _, *rows = found[0]
    return [dict(zip(headings, row, strict=True)) for row in rows]


def _cells(line):
    return [cell.strip() for cell in re.sub(r"`|\*\*", "", line).split("|")[1:-1]]
