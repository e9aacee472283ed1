import sys
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_agg import FigureCanvasAgg

from uas_env import parallel_env


@pytest.fixture(autouse=True)
def _no_figure_of_an_earlier_test():
    pyplot.close("all")


@pytest.fixture(autouse=True)
def _no_screen():
    pyplot.switch_backend("agg")


def flown(slots):
    env = parallel_env(render_mode="human", arrival_rate=1.0, capacity=22)
    env.reset(seed=0)
    for _ in range(slots):
        env.step(dict.fromkeys(env.agents, 0))
    return env


def test_without_a_screen_it_says_once_what_to_use():
    with pytest.warns(UserWarning, match="use 'rgb_array' or 'ansi'") as warned:
        flown(3)
    assert len(warned) == 1
    assert not pyplot.get_fignums()


def test_with_a_screen_it_draws_in_a_window_that_close_shuts(monkeypatch):
    monkeypatch.setattr(FigureCanvasAgg, "required_interactive_framework", "any")
    monkeypatch.setattr(pyplot, "pause", lambda seconds: None)
    env = flown(2)
    assert pyplot.gcf().axes[0].get_title().endswith("3 airborne")
    env.close()
    assert not pyplot.get_fignums()


def test_in_a_notebook_one_picture_is_redrawn(monkeypatch):
    first, later = [], []

    def display(picture, display_id):
        first.append(picture)
        return SimpleNamespace(update=later.append) if display_id else None

    shell = SimpleNamespace(kernel=object())
    ipython = SimpleNamespace(get_ipython=lambda: shell, display=SimpleNamespace(display=display))
    ipython.version_info = (9, 0)
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    flown(3)
    assert (len(first), len(later)) == (1, 3)
    assert not np.array_equal(first[0], later[-1])
