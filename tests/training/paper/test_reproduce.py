import csv

import pytest
from PIL import Image

from tests import manual


@pytest.mark.slow
def test_reproduce_draws_every_figure_and_judges_every_claim_as_the_manual_does(cli, tmp_path):
    claims = cli("reproduce --out paper --json").json["claims"]
    for claim, row in zip(claims, manual.table("docs/results/paper.md", "figure"), strict=True):
        assert (claim["claim"], claim["holds"]) == (row["claim"], row["holds"] == "yes")
        assert manual.numbers(claim["measured"]) == pytest.approx(
            manual.numbers(row["measured"]), rel=0.02, abs=0.005
        ), row["claim"]

    def rows(number):
        return list(
            csv.DictReader(
                (tmp_path / f"paper/figure_{number}.csv").read_text(encoding="utf-8").splitlines()
            )
        )

    for number in range(17, 27):
        with Image.open(tmp_path / f"paper/figure_{number}.png") as image:
            assert image.width > 1_000
        assert len(rows(number)) > 100
    wanted = {
        "panel": "zone (0, 1)",
        "measure": "congested",
        "series": "M = 4",
        "arrival_rate": "0.8",
    }
    (row,) = [row for row in rows(24) if wanted.items() <= row.items()]
    assert (float(row["simulated"]), float(row["paper"])) == pytest.approx(
        (0.635, 0.633), abs=0.005
    )
