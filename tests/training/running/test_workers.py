import numpy as np
import pytest

from training.running.workers import Workers


@pytest.mark.slow
@pytest.mark.parametrize("variable", ["JOBLIB_TEMP_FOLDER", "TMPDIR"])
def test_the_temporary_folder_may_have_any_name(variable, tmp_path, monkeypatch):
    folder = tmp_path / "Jürgen 東京"
    folder.mkdir()
    monkeypatch.setenv(variable, str(folder))
    monkeypatch.setattr("tempfile.tempdir", None)
    monkeypatch.setattr("joblib._memmapping_reducer.SYSTEM_SHARED_MEM_FS", str(tmp_path / "none"))
    # By default joblib passes arrays as large as these through files.
    jobs = [(np.full(300_000, value),) for value in (1, 2)]
    assert Workers(2).map(np.sum, jobs) == [300_000, 600_000]
