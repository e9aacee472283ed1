"""Small random scenarios, with every feature and many walls."""

from typing import get_args

from hypothesis import assume
from hypothesis import strategies as st

from uas_env import InputError
from uas_env.scenarios.loading import vary
from uas_env.scenarios.parts import Heading

chances = st.sampled_from([0.0, 1.0, 0.5]) | st.floats(0, 1)


@st.composite
def scenarios(draw, any_steady_rate=False, most_crossings=2, **fixed):
    reach, side, levels = draw(st.integers(1, 4)), draw(st.integers(0, 4)), draw(st.integers(1, 5))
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
    try:
        return vary(keys | fixed)
    except InputError as error:
        assume("blocked" not in str(error))
        raise
