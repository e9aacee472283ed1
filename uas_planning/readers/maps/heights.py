"""A building's height, from the properties that people give it."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from uas_env import InputError
from uas_env.scenarios import Survey
from uas_planning.readers.maps.properties import TAG_NAMES

FOOT = 0.3048
HEIGHT_NAMES = (
    *("height", "building:height", "building_height", "height_m", "height_ft", "heightroof"),
    *("height_roof", "render_height", "measuredheight", "est_height", "hgt"),
)
STOREY_NAMES = (
    *("building:levels", "building_levels", "levels", "storeys", "stories", "floors"),
    *("num_floors", "numfloors"),
)
# Overture and OpenStreetMap give these for the roof alone, above the storeys.
_ROOF_HEIGHT_NAMES = ("roof_height", "roof:height")
_ROOF_STOREY_NAMES = ("roof:levels", "roof_levels")
_LIKE_HEIGHTS = re.compile(r"height|hgt|h(oe|ö|o)he|hauteur|hoogte|altura|altezza|^(h|ht)$")
_LIKE_STOREYS = re.compile(r"floor|stor(ey|ie|y)|level|etage|geschoss|piso|piani|bouwla")
_IN_WORD = r"(?<![a-z])({})(?![a-z])"
# A building is at least as high as these, but may be far higher.
_OF_A_PART = re.compile(
    r"roof|eave|gutter|wall|base|dach|trauf|under|below|addr|^level$|^maxheight|^minh"
    r"|(floor|storey|story|ceiling)[\W_]?height|" + _IN_WORD.format("min|minimum|first|lowest")
)
# These are measured from the sea, in another unit, or say how good a height is.
_OF_SOMETHING_ELSE = re.compile(
    r"^(?!.*(above|over|from)[\W_]?(ground|terrain)).*(ground|terrain)|elev|absolut|accura|confid"
    r"|source|date(?!d.?height)|"
    + _IN_WORD.format("abs|sea|a?msl|asl|nn|nhn|nap|cm|mm|err|error|std|var|id|year")
)
_COUNTS_NO_STOREYS = re.compile(r"level(?!s)|area|space|ratio|history")
_MOST_STOREYS = 200
_NAMES_IN_METRES = re.compile(r".*[_ (](m|met(er|re)s)\)?")
# New York's open data gives `heightroof` in feet.
_NAMES_IN_FEET = re.compile(r"(.*[_ (])?(ft|feet)\)?|height_?roof")
_LENGTH = re.compile(
    r"""(?P<number>\+?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?)\s*
    ((?P<metres>m|met(er|re)s?)|(?P<feet>ft|feet|foot|'|′)\s*((?P<inches>\d+)\s*("|″|in))?)?\.?""",
    re.VERBOSE,
)
_SHAPEFILE_LETTERS = 10
_THOUSANDS_OR_DECIMAL = re.compile(r"[12],\d{3}")
_TALLEST_BUILDING = 830
_LOWEST_STOREY = 2
_TALLEST_USUAL_STOREY = 7.5
_TALLEST_USUAL_MEDIAN = 45
_ENOUGH_TO_JUDGE = 5


class Height(NamedTuple):
    """NaN stands for what is not known."""

    metres: float
    storeys: float
    unit_guessed: bool
    unreadable: bool
    too_low_for_storeys: bool = False


class OtherHeight(NamedTuple):
    metres: float
    name: str


def _asked(survey: Survey) -> list[str]:
    names = (survey.height_property, survey.storey_property)
    return [name.strip().lower() for name in names if name]


def may_tell_height(name: str, survey: Survey) -> bool:
    """Whether a column is worth reading."""
    name = name.strip().lower()
    is_asked = any(f"{each}.".startswith(f"{name}.") for each in _asked(survey))
    return is_asked or name in TAG_NAMES or bool(_measure_in(name))


def states_height(properties: Mapping[str, Any], survey: Survey) -> bool:
    """Whether it gives any height or storeys, even such as cannot be read."""
    asked = _asked(survey)
    return any(
        (_measure_in(name) or name in asked) and value not in (None, "", 0, "0")
        for name, value in properties.items()
    )


@lru_cache(maxsize=4096)
def _measure_in(name: str) -> str:
    """By its name, whether a property is a "height", a count of "storey"s, or neither."""
    if _LIKE_HEIGHTS.search(name) or _LIKE_HEIGHTS.search(name.rpartition(".")[2]):
        return "height"
    return "storey" if _LIKE_STOREYS.search(name) else ""


def is_of_a_part(name: str) -> bool:
    is_whole = name.rpartition(".")[2] in ("heightroof", "height_roof")
    return not is_whole and bool(_OF_A_PART.search(name))


def uncut(name: str, survey: Survey) -> str:
    """The usual name that a Shapefile, which keeps ten letters, may have cut to this one."""
    asked = (survey.height_property or "", survey.storey_property or "")
    usual = (*HEIGHT_NAMES, *STOREY_NAMES, *_ROOF_HEIGHT_NAMES, *_ROOF_STOREY_NAMES)
    for whole in (*asked, *usual):
        cut = whole.lower()[:_SHAPEFILE_LETTERS]
        if name.lower() in (cut, cut.replace(":", "_")):
            return whole if len(whole) > _SHAPEFILE_LETTERS else name
    return name


def bare_number(value: Any) -> float:
    """0, unless it is a number that names no unit."""
    with suppress(InputError):
        number, unit = _measured(value)
        if number > 0 and unit is None:
            return number
    return 0


def height_of(properties: Mapping[str, Any], survey: Survey) -> Height:
    """`properties` has its names in lower case."""
    names = (survey.height_property.strip().lower(),) if survey.height_property else HEIGHT_NAMES
    asked = survey.storey_property
    storeys = _first_number(properties, (asked.strip().lower(),) if asked else STOREY_NAMES)
    unreadable = False
    for name in names:
        if properties.get(name) in (None, ""):
            continue
        number, unit = _measured(properties[name])
        if number > 0:  # Many data sets write 0 for a height that they do not know.
            unit = unit or _unit_of(name, survey)
            metres = _in_metres(number, unit)
            if metres < _LOWEST_STOREY * (storeys - 1):
                return Height(_by_storeys(storeys, properties, survey), storeys, False, False, True)
            return Height(metres, storeys, unit is None, False)
        unreadable |= math.isnan(number)
    return Height(_by_storeys(storeys, properties, survey), storeys, False, unreadable)


def _unit_of(name: str, survey: Survey) -> str | None:
    """`height_unit` shrinks no column that says it is in metres, unless that is the one named."""
    own = name.rpartition(".")[2]
    if _NAMES_IN_METRES.fullmatch(own):
        return (survey.height_unit if name in _asked(survey) else None) or "m"
    return survey.height_unit or ("ft" if _NAMES_IN_FEET.fullmatch(own) else None)


def greatest_height(properties: Mapping[str, Any], survey: Survey) -> OtherHeight:
    """The most that any property gives a building, whichever was chosen; 0 if none does."""
    found = [OtherHeight(0, "")]
    for name, value in properties.items():
        if not (kind := _measure_in(name)) or _OF_SOMETHING_ELSE.search(name):
            continue
        with suppress(InputError):
            number, unit = _measured(value)
            if kind == "height" and number > 0:
                found.append(OtherHeight(_in_metres(number, unit or _unit_of(name, survey)), name))
            elif 0 < number <= _MOST_STOREYS and _storeys_matter(name, number, properties, survey):
                found.append(OtherHeight(_by_storeys(number, properties, survey), name))
    return max(found)


def _storeys_matter(name: str, count: float, properties: Mapping[str, Any], survey: Survey) -> bool:
    """Unless a stated height has room for them, as that is the better measure."""
    if _COUNTS_NO_STOREYS.search(name) or is_of_a_part(name):
        return False
    read = height_of(properties, survey)
    is_estimate = read.metres == _by_storeys(read.storeys, properties, survey)
    return is_estimate or not read.metres >= _LOWEST_STOREY * (count - 1)


def _by_storeys(storeys: float, properties: Mapping[str, Any], survey: Survey) -> float:
    for name in _ROOF_HEIGHT_NAMES:
        roof, unit = _measured(properties.get(name))
        if roof > 0:
            return storeys * survey.storey_metres + _in_metres(roof, unit or survey.height_unit)
    in_roof = _first_number(properties, _ROOF_STOREY_NAMES)
    return (storeys + (in_roof if in_roof > 0 else 0)) * survey.storey_metres


def _first_number(properties: Mapping[str, Any], names: Iterable[str]) -> float:
    numbers = (_measured(properties[name])[0] for name in names if name in properties)
    return next((number for number in numbers if number > 0), math.nan)


def likely_arguments(properties: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """For a building that has no height: the keys and values that might give it its whole one."""
    for name, value in properties.items():
        if not (kind := _measure_in(name)) or is_of_a_part(name):
            continue
        if not _OF_SOMETHING_ELSE.search(name) and _measured(value)[0] > 0:
            yield f"{kind}_property", name


def counts_storeys(name: str) -> bool:
    return _measure_in(name) == "storey"


def _in_metres(number: float, unit: str | None) -> float:
    return number * (FOOT if unit == "ft" else 1)


def _measured(value: Any) -> tuple[float, str | None]:
    if isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        return (float(value) if -1e9 < value < 1e9 else math.nan), None
    if isinstance(value, str) and ";" in value:  # OpenStreetMap's way to give several.
        return max(
            map(_measured, value.split(";")), key=lambda each: np.nan_to_num(_in_metres(*each))
        )
    found = _LENGTH.fullmatch(value.strip().lower()) if isinstance(value, str) else None
    if not found:
        return math.nan, None
    if _THOUSANDS_OR_DECIMAL.fullmatch(found["number"]):
        raise InputError(f"the comma in {value!r} may mark thousands or decimals; write it without")
    number = float(found["number"].replace(",", ".")) + int(found["inches"] or 0) / 12
    return _measured(number)[0], "ft" if found["feet"] else "m" if found["metres"] else None


def doubts_about_unit(heights: list[Height]) -> list[str]:
    """Refuse bare numbers that cannot be metres, and warn of those that are unlikely to be."""
    bare = np.array([each[:2] for each in heights if each.unit_guessed]).reshape(-1, 2)
    metres, storeys = bare.T
    per_storey = (metres / storeys)[storeys > 0]
    advice = (
        "ask the file's source, as feet make every building lower; "
        "then pass `height_unit='ft'` or `height_unit='m'`"
    )
    if len(per_storey) >= _ENOUGH_TO_JUDGE and np.median(per_storey) > _TALLEST_USUAL_STOREY:
        raise InputError(
            f"the heights look like feet: a storey comes to {np.median(per_storey):.1f}; {advice}"
        )
    if len(metres) and metres.max() > _TALLEST_BUILDING:
        raise InputError(f"the heights look like feet: one is {metres.max():,.0f}; {advice}")
    if len(metres) >= _ENOUGH_TO_JUDGE and np.median(metres) > _TALLEST_USUAL_MEDIAN:
        return [f"the heights may be feet: half are over {np.median(metres):.0f}; {advice}"]
    return []
