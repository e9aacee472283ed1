"""Figures go into a paper as they are."""

import io
import re
from functools import partial

import matplotlib
import pytest
from matplotlib import pyplot
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

import training
import uas_env
from training.benchmarking.stored import BASELINES
from training.evaluation.report.key_names import key_in_words, name_in_words


@pytest.fixture(autouse=True)
def _default_fonts():
    with matplotlib.rc_context({"pdf.fonttype": 3}):  # The tutorial's code may have run before.
        yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def tied(tmp_path_factory):
    out, sweep = tmp_path_factory.mktemp("tied"), {"arrival_rate": [0.2, 0.4]}
    small = {"seeds": 1, "workers": 1, "flights": 20, "out": out, "figures": "pdf"}
    return training.evaluate("crossing", {"same": "rules"}, sweep=sweep, **small), out


def inches_across(pdf):
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    return round(float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) / 72, 2)


def legend_of(axes):
    return [each.get_text() for each in axes.get_legend().get_texts()]


def test_files_are_one_or_two_columns_wide_in_truetype(tied):
    _, out = tied
    widths = {"cost": 3.5, "safety-1": 3.5, "sweep-1": 7.16, "scenario-1": 7.16}
    for name, inches in widths.items():
        assert inches_across((out / f"evaluation-{name}.pdf").read_bytes()) == inches


@pytest.mark.slow
def test_so_is_what_a_user_saves_from_a_plot_method(tied):
    scores = training.benchmark(results=BASELINES / "suite-1/ppo.json")
    for each in (tied[0], scores, uas_env.load_scenario("obstacle"), training.run(flights=9)):
        each.plot().figure.savefig(pdf := io.BytesIO(), format="pdf")
        assert inches_across(pdf.getvalue()) == 3.5
    assert matplotlib.rcParams["pdf.fonttype"] == 3


def test_a_users_book_of_pages_has_the_fonts_that_its_text_is_set_in(tied):
    figure, books = tied[0].plot().figure, []
    for save in (figure.savefig, partial(Figure.savefig, figure)):
        with PdfPages(pdf := io.BytesIO(), metadata={"CreationDate": None}) as pages:
            figure.draw_without_rendering()
            figure.set_layout_engine("none")
            save(pages, format="pdf")
        books.append(pdf.getvalue())
    assert books[0] == books[1]


def test_a_tie_hides_neither_policy_and_every_line_has_its_legend(tied):
    axes = tied[0].plot()
    below, above, _ = axes.lines
    assert list(below.get_ydata()) == list(above.get_ydata())
    assert below.get_markersize() > above.get_markersize() + 2
    assert below.get_linewidth() > above.get_linewidth() + 0.5
    assert legend_of(axes) == ["rules", "same", "lower bound"]
    shown = legend_of(training.run("crossing", flights=9).plot())
    assert shown == ["exogenous", "extent (1 or more in service)"]


def test_keys_are_put_in_words():
    assert key_in_words("routes.east.capacity") == "route east: zone capacity M"
    assert key_in_words("costs.neighbour_share") == "neighbour share cost"
    assert name_in_words("a_b right_bias=1", {"right_bias": 1}) == "a_b, bias to the right η = 1"


def test_a_later_sweep_is_not_cut_off_by_the_limits_of_the_first():
    sweep = {"flights": [10, 20, 30], "costs.offset": [0, 9]}
    axes = training.evaluate("obstacle", sweep=sweep, seeds=1, workers=1).plot()
    assert max(max(line.get_ydata()) for line in axes.lines) < axes.get_ylim()[1]


def test_long_names_that_differ_only_in_the_middle_get_different_labels():
    names = {
        f"results/{run}/of/a/sweep/with/a/long/name/best.safetensors": "cautious" for run in "ab"
    }
    legend = legend_of(
        training.evaluate("crossing", names, seeds=1, workers=1, flights=20).plot(
            None, "safety_curve"
        )
    )
    assert len({each for each in legend if "best" in each}) == 2
