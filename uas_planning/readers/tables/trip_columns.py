"""Which columns of a table say where a trip begins and ends, by their headings."""

import re

from uas_env import InputError
from uas_planning.readers.tables.cells import is_time
from uas_planning.readers.tables.table import TableFile

SIDES = ("origin", "destination")

_SIDE = {
    "origin": "from|origin|orig|o|source|src|start|pickup|pu|departure|dep",
    "destination": "to|destination|dest|dst|d|end|dropoff|drop|do|delivery|target|arrival|arr",
}
_NUMBER = {"origin": "1", "destination": "2"}
_PLACE = "(station|point|location|loc|place|site|zone|hub|stop|centroid)*"
_AXES = ("lon|lng|long|longitude|x", "lat|latitude|y")


def headed(table: TableFile, pattern: str) -> list[int]:
    """The columns whose headings match, with case, spaces and marks left aside."""
    bare = (re.sub(r"[\W_]", "", heading).lower() for heading in table.headings)
    return [at for at, heading in enumerate(bare) if re.fullmatch(pattern, heading)]


def named_columns(table: TableFile, heading: str, argument: str) -> list[int]:
    """The one column that a user named, or the two of `LON,LAT`."""
    is_whole = heading.strip().lower() in map(str.lower, table.headings)
    parts = [heading] if is_whole else heading.split(",", 1)
    return [table.index_of(part, argument) for part in parts]


def point_columns(table: TableFile, side: str) -> list[int]:
    """That of the longitude and that of the latitude, or none."""
    word, number = _SIDE[side], _NUMBER[side]
    found = [
        headed(table, f"(({word}){_PLACE}({axis})|({axis})({word}|{number}))(deg|degrees|wgs84)?")
        for axis in _AXES
    ]
    if not all(found):
        return []
    if max(map(len, found)) > 1:
        rivals = ", ".join(table.headings[at] for at in max(found, key=len))
        first = ",".join(table.headings[each[0]] for each in found)
        raise InputError(
            f"the {side}s may be in any of {rivals}; choose, as in `{side}_column={first!r}`"
        )
    return [each[0] for each in found]


def name_columns(table: TableFile, side: str) -> list[int]:
    """Those that may name the place. A column such as `start` may hold times instead."""
    found = headed(table, f"({_SIDE[side]}){_PLACE}(name|id|code)?")
    return [at for at in found if not any(map(is_time, table.sample(at)))]
