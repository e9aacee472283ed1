"""Which geozone a grant names."""

from collections.abc import Sequence

from uas_env import InputError
from uas_env.errors import suggestion
from uas_planning.readers.geozones.records import OPEN, Geozone

_NAMES_OFFERED = 5


def granted_by(name: str, zones: Sequence[Geozone]) -> list[Geozone]:
    """The entries of the one zone that has this identifier, with or without its issuer, or name."""
    wanted = name.strip().casefold()
    found = (
        [zone for zone in zones if name.strip() in zone.spellings]
        or [zone for zone in zones if wanted in map(str.casefold, zone.spellings)]
        or [zone for zone in zones if wanted in map(str.casefold, zone.names)]
    )
    if not found:
        known = [
            each for zone in zones if zone.grantable for each in (zone.identifier, *zone.names)
        ]
        hint = suggestion(name, dict.fromkeys(known)) if known else "none needs authorisation"
        raise InputError(f"`granted`: no geozone is called '{name}'; {hint[:200]}")
    labels = list({zone.spellings: zone.label for zone in found}.values())
    if len(labels) > 1:
        raise InputError(
            f"`granted`: {len(labels)} geozones are called '{name}'; give an identifier, "
            f"such as {', '.join(labels[:_NAMES_OFFERED])}"
        )
    if not any(zone.grantable or zone.restriction in OPEN for zone in found):
        raise InputError(
            f"`granted`: geozone {found[0].label} is prohibited, and cannot be granted"
        )
    return [zone for zone in found if zone.grantable]
