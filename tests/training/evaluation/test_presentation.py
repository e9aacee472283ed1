"""An evaluation as people see it: who won, its plots, and its table and figures for print."""

import re

import pytest
from matplotlib.figure import Figure

import training
from training.evaluation.intervals import interval, paired
from training.evaluation.output import latex_table
from training.evaluation.report.comparison import sweeps_of
from training.evaluation.report.plots import plots_of
from training.evaluation.tables import ranking_of
from uas_env import InputError
from uas_env.loading import vary

SHORT = {"seeds": 3, "workers": 1, "overrides": {"flights": 60}}


def part_with(costs, bound=1.0, crowding=1, crowded=0, graph=()):
    def policy(name, own):
        cost = interval(own) | {"by_seed": own, "difference": paired(own, costs["rules"])}
        measures = {"cost": cost, "crowded_entries": {"mean": crowded}}
        return {"policy": name, "mask": "graph" if name in graph else "rules", "measures": measures}

    policies = [policy(*each) for each in costs.items()]
    return {
        "policies": policies,
        "cost_bound": bound,
        "scenario": {"costs": {"crowding": crowding}},
    }


def test_the_winner_its_margin_and_its_gap_worked_by_hand():
    # The seeds differ by far more than the policies do, so only paired differences tell them apart.
    costs = {"rules": [2, 4, 6], "a": [1.4, 3.7, 5.7], "b": [1.5, 3.5, 5.5], "c": [1.6, 3.6, 5.61]}
    ranking = ranking_of(part_with(costs))
    assert ranking.winners == ["b", "a"]
    assert (ranking.margin, ranking.bound, ranking.gap) == ("-12.5%", "1.00", "+2.50")
    assert str(ranking).startswith("cheapest is b (-12.5% against the rules), but these seeds")


def test_a_win_by_free_crowding_says_so_and_the_bound_does_not_cover_it():
    costs = {"rules": [2, 2.1], "rash": [0.1, 0.2]}
    ranking = ranking_of(part_with(costs, crowding=0, crowded=900, graph=["rash"]))
    assert (ranking.winners, ranking.gap) == (["rash (not held to M)"], "not covered")
    assert str(ranking).endswith("1.00, but only for policies that keep within M")
    assert ranking_of(part_with(costs, graph=["rash"], bound=None)).winners == ["rash"]
    assert "no cost" in str(ranking_of(part_with({"rules": [float("nan")] * 2})))


@pytest.fixture(scope="module")
def swept():
    sweep = {"capacity": [4, 5], "arrival_rate": [0.6, 0.2, 0.4]}
    return training.evaluate("crossing", {"_<b>$x$": "cautious"}, sweep=sweep, **SHORT)


def test_a_sweep_is_drawn_against_its_key_with_intervals(swept):
    axes = swept.plot(Figure().add_subplot(), "delay")
    parts = [part for part in swept["scenarios"] if part["swept"]["capacity"] == 4]
    delays = [parts[at]["policies"][0]["measures"]["delay"] for at in (1, 2, 0)]
    assert axes.get_xlabel() == "arrival rate λ"
    assert list(axes.lines[0].get_xdata()) == [0.2, 0.4, 0.6]
    assert list(axes.lines[0].get_ydata()) == [each["mean"] for each in delays]
    band = axes.collections[0].get_paths()[0].vertices
    assert sorted({y for x, y in band if x == 0.4}) == pytest.approx(
        [delays[1]["low"], delays[1]["high"]]
    )
    assert len(axes.get_legend().get_texts()) == len(axes.lines) == 4
    with pytest.raises(InputError, match="did you mean 'delay'"):
        swept.plot(measure="dealy")


def test_scenarios_of_one_name_are_not_joined_into_one_curve():
    parts = [{"scenario": {"name": "a"}, "swept": {"exit": each}} for each in ("x", "y") * 2]
    sweeps = sweeps_of(parts)
    assert [(each.name, len(each.parts)) for each in sweeps] == [("a", 2), ("a (2)", 2)]


def test_it_prints_briefly_and_names_stay_text_in_a_notebook(swept):
    assert len(repr(swept).splitlines()) == 7
    assert "&lt;b&gt;" in swept._repr_html_()
    assert "<b>" not in swept._repr_html_()


def test_bars_carry_their_values_and_names():
    evaluation = training.evaluate("crossing", ["cautious"], **SHORT)
    (part,) = evaluation["scenarios"]
    axes = evaluation.plot(Figure().add_subplot())
    costs = [each["measures"]["cost"]["mean"] for each in part["policies"]]
    assert [bar.get_width() for bar in axes.patches] == costs
    assert [text.get_text() for text in axes.texts] == [f"{cost:.2f}" for cost in costs]
    assert axes.collections[-1].get_segments()[0][0, 0] == part["cost_bound"]
    bars = plots_of(part, vary("crossing")).axes[2]
    conflicts = [each["measures"]["conflicts"]["mean"] for each in part["policies"]]
    assert [text.get_text() for text in bars.texts] == [f"{each:.1f}" for each in conflicts]
    assert [text.get_text() for text in bars.get_xticklabels()] == ["rules", "cautious"]


def test_names_stay_text_in_latex():
    table = latex_table("n", ["a", "b"], [["[x]_1 --50% \\input{f}\n$^~<&#", "-1 ± 2"]], names=1)
    assert table.splitlines()[5:8] == [
        r"\midrule",
        r"{[}x{]}\_1 -{}-50\% \textbackslash{}input\{f\} \$\textasciicircum{}\textasciitilde{}"
        r"\textless{}\&\# & $-$1 $\pm$ 2 \\",
        r"\bottomrule",
    ]


@pytest.mark.slow
def test_the_command_prints_the_headline_and_writes_for_print(cli, tmp_path):
    command = "evaluate crossing --policy cautious --seeds 2 --set flights=40 --workers 1"
    brief = cli(command, "--out", "e", "--figures", "pdf").out
    assert len(brief.splitlines()) < 14 < 30 < len(cli(command, "--all").out.splitlines())
    cost = re.search(r"cautious +([\d.]+) ±", brief)[1]
    assert f"& cautious & {cost} $" in (tmp_path / "e/evaluation.tex").read_text()
    assert (tmp_path / "e/evaluation-cost.pdf").read_bytes().startswith(b"%PDF")

    (tmp_path / "e/evaluation-mine.pdf").write_text("the user's own")
    assert cli(command, "--out", "e", "--figures", "svg", "--overwrite").code == 0
    figures = {file.name for file in (tmp_path / "e").glob("evaluation-*")}
    assert figures == {
        f"evaluation-{name}" for name in ("cost.svg", "scenario-1.svg", "safety-1.svg", "mine.pdf")
    }
    assert ">cautious<" in (tmp_path / "e/evaluation-cost.svg").read_text(encoding="utf-8")
    assert "--figures must be 'pdf' or 'svg'" in cli(command, "--out", "f", "--figures", "png").err
    assert "--figures needs --out" in cli(command, "--figures", "pdf").err


def test_the_benchmark_writes_its_scores_for_print(tmp_path):
    earlier = training.benchmarking.stored.BASELINES / "suite-1/cautious.json"
    report = training.benchmark(results=earlier, out=tmp_path, figures="svg")
    skies = report.methods["cautious"].tracks["skies"].score
    overall = report.methods["cautious"].overall.score
    (row,) = re.findall(r"^\\textbf{cautious} &.*", (tmp_path / "benchmark.tex").read_text(), re.M)
    assert row.split(" & ")[8] == f"{skies:.3f}"
    assert f">{overall:.3f}<" in (tmp_path / "benchmark.svg").read_text(encoding="utf-8")
    assert f"<td>{skies:.3f}</td>" in report._repr_html_()


def test_a_caution_is_known_by_its_kind_and_not_by_its_words():
    name = "The estimate approximates"
    evaluation = training.evaluate("rogue", {name: "unmitigated"}, seeds=1, flights=10, workers=1)
    (part,) = evaluation["scenarios"]
    cautions = evaluation.cautions_of(part)
    assert any(each.startswith(f"{name} flies under the graph mask") for each in cautions)
    others = [each for each in part["notes"] if each not in cautions]
    assert len(others) == len(part["estimate"]["approximations"]) + 1
    assert others[-1].startswith("A conflict between routes counts once")
