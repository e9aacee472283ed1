import os
import subprocess
import sys

import pytest

EVERYTHING_ELSE = """
import training, uas_env
batch = uas_env.Batch(["crossing"], terms=True)
batch.reset(0), batch.snapshot(), batch.state(), batch.fork([0])
training.encounters("junction", "learned-v2", flights=5)
"""


@pytest.mark.slow
def test_the_first_use_compiles_all_of_the_simulator_and_says_so_once(tmp_path):
    def announcements(code):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        command = [sys.executable, "-c", code]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        return [line.split(".")[0] for line in done.stderr.splitlines()]

    assert announcements("import uas_env; uas_env.fly_rules('corridor')") == [
        "Compiling the simulator"
    ]
    assert announcements(EVERYTHING_ELSE) == []
    planned = "import training; training.run('junction', 'reserved', flights=5)"
    assert announcements(planned) == ["Compiling the planner"]
