import os
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import training
from tests.small_skies import PASSING
from uas_env.loading import vary

HOSTILE = "</script><script>throw 1</script><img src=x onerror=throw(1)>"
BLUE, PURPLE = (0x00, 0x72, 0xB2), (0xAA, 0x33, 0x99)
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    scenarios = [vary("crossing", flights=300), vary("obstacle", flights=300, name=HOSTILE)]
    scenarios.append(vary(PASSING, **{"routes.east.name": HOSTILE}))
    training.evaluate(
        scenarios, {HOSTILE: "cautious", "learned": "learned"}, seeds=3, out=folder, workers=1
    )
    return (folder / "report.html").as_uri()


@pytest.fixture(scope="module")
def six_policies(tmp_path_factory):
    """A sweep, with the wide figures of a sky and the long names of training runs."""
    folder = tmp_path_factory.mktemp("six")
    policies = {f"results/experiments/a_long_name_{at}/best.safetensors": "cautious" for at in "ab"}
    policies |= {name: name for name in ("learned", "unmitigated", "random")}
    scenarios = [vary(name, flights=40) for name in ("opposed", "obstacle")]
    sweep = {"arrival_rate": [0.2, 0.4]}
    training.evaluate(scenarios, policies, seeds=2, sweep=sweep, out=folder, workers=1)
    return (folder / "report.html").as_uri()


@pytest.fixture
def page(report):
    with opened(report) as page:
        yield page


@contextmanager
def opened(report):
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    executable = next(filter(None, map(shutil.which, names)), None)
    assert executable, "install Chromium, or set CHROMIUM to its path"
    problems = []
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=executable, args=OFFLINE) as browser,
    ):
        page = browser.new_page(offline=True, viewport={"width": 1280, "height": 800})
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on("request", lambda request: request.url == report or problems.append(request.url))
        page.goto(report)
        yield page
    assert problems == []


def drones(page, side, colour=BLUE):
    """The pixels of a pane that have a colour: by default, that of the first route's UAS."""
    return page.evaluate(
        """([side, colour]) => {
            const copy = new OffscreenCanvas(1000, 1000).getContext("2d");
            copy.drawImage(document.getElementById(side), 0, 0);
            const { data } = copy.getImageData(0, 0, 1000, 1000);
            const found = [];
            for (let at = 0; at < data.length; at += 4)
                if (data[at + 3] === 255 && colour.every((part, of) => data[at + of] === part))
                    found.push(at / 4);
            return found;
        }""",
        [side, colour],
    )


def test_it_opens_with_the_verdict_and_names_stay_text(page):
    assert page.locator("body > *").first.inner_text() == "Verdict"
    rows = [row.locator("th, td").all_inner_texts() for row in page.locator("#verdict tr").all()]
    assert [row[0] for row in rows[1:]] == ["crossing", HOSTILE, "passing"]
    assert rows[1][1].startswith("learned")
    chart = page.locator("#overview").bounding_box()
    assert chart["y"] + chart["height"] < 800
    before = (
        "[...document.querySelectorAll('#overview ~ *')].length - document.body.children.length"
    )
    assert page.evaluate(before) == -3, "only the heading and the table come before the chart"
    assert (
        page.evaluate("[...document.images].map(image => image.naturalWidth > 300)") == [True] * 8
    )


def test_six_policies_fit_in_1280_pixels_and_a_sweep_has_curves(six_policies):
    too_wide = """[document.documentElement, ...document.querySelectorAll("div, table, dl")]
        .filter(each => each.scrollWidth > each.clientWidth + 1 || each.scrollWidth > 1280)
        .map(each => each.innerText.slice(0, 40))"""
    with opened(six_policies) as page:
        assert page.locator(".scrolls tr").first.locator("th").count() == 8  # With the estimate.
        assert page.evaluate(too_wide) == []
        assert page.locator("img.sweep").count() == 2


def test_the_slider_moves_the_drones_up_the_corridor(page):
    for side in ("left", "right"):
        page.locator("#slider").fill("0")
        at_first = drones(page, side)
        page.locator("#slider").fill("40")
        later = drones(page, side)
        assert 0 < 10 * len(at_first) < len(later)
        # Rows of pixels count downward, and 40 cells are over 250 of them.
        assert min(later) // 1000 < min(at_first) // 1000 - 250


def test_each_conflict_is_marked(page):
    page.locator("#slider").fill("239")
    snapshots = training.running.episodes.film(vary("crossing", flights=300), "rules", 0, 240)
    conflicts = sum(len(now.conflicts) for now in snapshots)
    assert conflicts > 5
    assert page.locator("#left-tally").inner_text() == f"{conflicts} marked so far"


def test_a_sky_is_replayed_whole_with_a_colour_for_each_route(page):
    def moved_to(slot, colour):
        """The mean (x, y) of the pixels that have the colour in that slot, and not in slot 0."""
        page.locator("#slider").fill("0")
        before = drones(page, "left", colour)
        page.locator("#slider").fill(str(slot))
        pixels = np.setdiff1d(drones(page, "left", colour), before)
        return np.array([(pixels % 1000).mean(), (pixels // 1000).mean()])

    page.locator("#scenario").select_option("2")
    # The map is 220 m across in 860 pixels, so five cells are 98 of them.
    assert moved_to(7, BLUE) - moved_to(2, BLUE) == pytest.approx([0, -98], abs=2)
    assert moved_to(7, PURPLE) - moved_to(2, PURPLE) == pytest.approx([98, 0], abs=2)
    black = len(drones(page, "left", (0, 0, 0)))
    assert black > 10, "the UAS with a pilot has a black edge"
    for slot, marks in ((10, 0), (11, 2)):
        page.locator("#slider").fill(str(slot))
        assert page.locator("#left-tally").inner_text() == f"{marks} marked so far"
        assert bool(drones(page, "left", (0xD5, 0x5E, 0x00))) == bool(marks)


def test_a_skys_tables_name_each_route(page):
    rows = page.locator("table.routes").first.locator("tr").all_inner_texts()
    assert [row.split()[0] for row in rows[1:]] == ["north", HOSTILE.split()[0]]
    assert "pilot: unmitigated" in rows[2]


def test_play_advances_and_pause_holds(page):
    page.clock.install()
    page.locator("#slider").fill("0")
    page.get_by_role("button", name="Play").click()
    page.clock.run_for(1_000)
    page.get_by_role("button", name="Pause").click()
    paused_at = int(page.locator("#slider").input_value())
    page.clock.run_for(1_000)
    assert int(page.locator("#slider").input_value()) == paused_at >= 10


def test_another_scenario_and_policy_can_be_chosen(page):
    page.locator("#scenario").select_option("1")
    page.locator("#right-policy").select_option("0")
    assert drones(page, "left") == drones(page, "right")
    page.locator("#right-policy").select_option("2")
    assert drones(page, "left") != drones(page, "right")
