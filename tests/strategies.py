"""Small random scenarios, with every feature and many walls."""

import math
from typing import get_args

from hypothesis import assume
from hypothesis import strategies as st

from uas_env import InputError
from uas_env.loading import vary
from uas_env.scenarios.keys import RouteKeys
from uas_env.scenarios.tables import Heading

chances = st.sampled_from([0.0, 1.0, 0.5]) | st.floats(0, 1)


@st.composite
def scenarios(
    draw, any_steady_rate=False, most_crossings=2, reach=None, widest=4, longest=5, **fixed
):
    reach = reach or draw(st.integers(1, 4))
    side, levels = draw(st.integers(0, widest)), draw(st.integers(1, longest))
    size = 2 * reach + 1
    streams, capacity = st.integers(-side, side), st.integers(1, 3) | st.just(size)
    wind = {"by_wind": [1, 3], "transitions": [[0.8, 0.2], [0.3, 0.7]], "period": 2}
    schedule = {"rates": [1.0, 0.0, 0.4], "period": 15}
    crossing = {
        "rate": chances,
        "level": st.integers(1, levels + 1),
        "stream": streams,
        "offset": st.integers(-reach, reach).filter(bool),
        "shift": st.integers(-reach, reach),
        "heading": st.sampled_from(get_args(Heading)),
    }
    keys = {
        "look_ahead": reach,
        "side_streams": side,
        "levels": levels,
        "arrival_rate": draw(
            chances if any_steady_rate else st.sampled_from([1.0, 0.9, 0.7, 0.15, schedule])
        ),
        "capacity": draw(
            capacity | st.lists(capacity, min_size=levels, max_size=levels) | st.just(wind)
        ),
        "right_bias": draw(chances),
        "flights": draw(st.sampled_from([70, 40, 1])),
        "no_fly": draw(st.lists(st.tuples(streams, st.integers(1, levels + 1)), max_size=5)),
        "exit": draw(st.sampled_from(["open", "destination"])),
        "mask": draw(st.sampled_from(["rules", "graph"])),
        "crossings": draw(st.lists(st.fixed_dictionaries(crossing), max_size=most_crossings)),
    }
    return checked(keys | fixed)


def checked(keys):
    try:
        return vary(keys)
    except InputError as error:
        assume("blocked" not in str(error))
        raise


@st.composite
def skies(draw, some_held_to_rules=False, **fixed):
    """Two or three small routes that are aimed near one point, with all that a sky can have."""
    reach = draw(st.integers(1, 3))
    size, routes = 2 * reach + 1, []
    for number in range(draw(st.integers(2, 3))):
        one = draw(scenarios(most_crossings=1, reach=reach, widest=2, longest=3)).to_dict()
        route = {key: value for key, value in one.items() if key in RouteKeys.model_fields}
        bearing = draw(st.sampled_from([0, 90, 180, 270, 45, 120]) | st.floats(0, 360))
        back, aside = draw(st.integers(0, 2 * size)), draw(st.sampled_from([0, 0.5, 1, -2.3, size]))
        sine, cosine = math.sin(math.radians(bearing)), math.cos(math.radians(bearing))
        route |= {
            "name": f"route {number}",
            "source": [5 * (aside * cosine - back * sine), 5 * (-aside * sine - back * cosine)],
            "bearing": bearing,
            "mask": "rules" if some_held_to_rules and number == 1 else None,
            "flights": draw(st.sampled_from([25, 12])),
            "pilot": draw(st.sampled_from(["agents", "agents", "rules", "unmitigated"])),
            "broadcast_loss": draw(st.sampled_from([0.0, 0.0, 0.4, 1.0])),
        }
        if draw(st.booleans()) and not isinstance(route["capacity"], list):
            onward = {"levels": 1, "link_slots": draw(st.sampled_from([0, 2, 9]))}
            route["segments"] = [onward | {"side_streams": draw(st.integers(0, 2))}]
        routes.append(route)
    routes[draw(st.integers(0, 1))]["pilot"] = "agents"
    keys = {"look_ahead": reach, "mask": draw(st.sampled_from(["rules", "graph"]))}
    return checked(keys | {"routes": routes, "blocks": ["neighbours"]} | fixed)


def separations():
    """Keys for a scenario whose cells are 5 m."""
    return st.fixed_dictionaries(
        {
            "separation_metres": st.sampled_from([5, 10, 2.5, None, 7.5]) | st.floats(0.1, 10),
            "position_error_metres": st.sampled_from([0, 1, 0, 8]),
            "blocks": st.sampled_from(
                [["neighbours", "approach"], ["approach"], [], ["neighbours"]]
            ),
        }
    )


def shortened(name, flights, **keys):
    """A built-in with about that many flights in all."""
    routes = [route | {"flights": None} for route in vary(name).to_dict().get("routes", ())]
    return vary(name, flights=max(flights // max(len(routes), 1), 2), routes=routes, **keys)


def without_scenarios(document):
    inner = {key: list(map(without_scenarios, document[key])) for key in ("routes", "segments")}
    return document | inner | {"scenario": None, "name": None, "format_version": None}
