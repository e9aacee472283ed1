"""A method's figures as text, for the terminal and for the manual."""

from training.benchmarking.scoring import MethodScore, TrackScore

COLUMNS = ("mean", "cheaper", "worst", "conflicts", "delay", "spread", "past M")


def cells(figures: TrackScore) -> list[str]:
    """One for each of `COLUMNS`."""
    return [
        f"{figures.mean:z.3f}",
        f"{figures.cheaper:.0%}",
        _figure(figures.worst_ratio, 2),
        _figure(figures.conflicts, 1),
        _figure(figures.delay, 1),
        _figure(figures.band_width, 1),
        _figure(figures.crowded_entries, 0),
    ]


def chance(method: MethodScore, rival: str) -> str:
    return _figure(method.overall.improves_on.get(rival), 2)


def _figure(value: float | None, digits: int) -> str:
    return "-" if value is None else f"{value:,.{digits}f}"
