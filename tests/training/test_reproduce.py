import csv

import pytest
from PIL import Image


@pytest.mark.slow
def test_reproduce_draws_every_figure_and_judges_every_claim(cli, tmp_path):
    claims = cli("reproduce --out paper --seeds 2 --json").json["claims"]
    holds = {claim["claim"]: claim["holds"] for claim in claims}
    assert [holds[f"Level-1 spread at λ = 0.8, η = {bias}"] for bias in (0.1, 0.3, 0.5)] == [
        False,
        False,
        True,
    ]
    assert holds["At λ = 1, M = 2, congestion lasts S−M slots"]
    assert not holds["Raising M to S brings all to the destination"]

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
