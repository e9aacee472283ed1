"""What every environment takes besides its scenario."""

from collections.abc import Collection
from typing import Any, NamedTuple

from uas_env.errors import InputError, suggestion
from uas_env.extending import FeatureFunction, RewardFunction, Terms
from uas_env.simulator.records import Rows

INFOS = ("terms", "action_mask")


class Options(NamedTuple):
    """The arguments of those names of `parallel_env`."""

    render_mode: str | None = None
    reward: RewardFunction | None = None
    features: FeatureFunction | None = None
    infos: Collection[str] = ()


def checked_infos(infos: Collection[str]) -> tuple[str, ...]:
    names = (infos,) if isinstance(infos, str) else tuple(infos)
    for name in names:
        if name not in INFOS:
            raise InputError(f"`infos`: there is no {name!r}; {suggestion(str(name), INFOS)}")
    return names


def infos_of(names: Collection[str], rows: Rows, terms: Terms | None) -> list[dict[str, Any]]:
    """For each row, what was asked for."""
    infos: list[dict[str, Any]] = [{} for _ in range(len(rows.flights))]
    if "action_mask" in names:
        for info, mask in zip(infos, rows.action_masks.copy(), strict=True):
            info["action_mask"] = mask
    if "terms" in names and terms:
        by_row = zip(*(column.tolist() for column in terms), strict=True)
        for info, values in zip(infos, by_row, strict=True):
            info["terms"] = dict(zip(Terms._fields, values, strict=True))
    return infos
