import json
import os
from pathlib import Path
from typing import NamedTuple

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from uas_cli.app import main

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).parents[1]


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """Fill Numba's cache before the workers start, or each would compile it all."""
    import training

    training.run("crossing", "reserved", flights=1)
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")  # The workers fill the cores already.


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `uas-env` in this process, in an empty folder. Text is split at spaces."""
    monkeypatch.chdir(tmp_path)

    def call(words, *more):
        capsys.readouterr()
        with pytest.raises(SystemExit) as exit_:
            main([*words.split(), *map(str, more)])
        return Outcome(exit_.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture(scope="session")
def reference_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the New York data is not beside the checkout")
    return folder
