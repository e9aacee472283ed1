"""`trajectories.csv`: each UAS's cell in each slot, and the action that it took there."""

import csv
from collections.abc import Mapping
from typing import TextIO

import numpy as np

from uas_env import Action, Batch, BatchStep, Scenario, Snapshot
from uas_env.airspace import Points, airspace_of
from uas_env.files import inert
from uas_env.measures import Integers

_NO_ACTION = ("", "")


class Trajectories:
    """Writes as it goes, so that memory does not grow; but a slot late, once the moves are made."""

    def __init__(self, file: TextIO, scenario: Scenario) -> None:
        airspace = airspace_of(scenario)
        self._writer, self._grids = csv.writer(file), airspace.grids
        self._names = [inert(route.name) for route in airspace.routes]
        place = ("segment", "slot", "flight", "x", "y", "route", "east_metres", "north_metres")
        self._writer.writerow((*place, "action", "had_choice"))
        self._last: Snapshot | None = None
        self._choices: dict[int, bool] = {}

    def __call__(self, batch: Batch, step: BatchStep) -> None:
        now = batch.snapshot()
        if self._last is not None:
            self._write_airborne(self._last, self._actions(self._last, now))
            landed = zip(now.landed_on_grid, now.landed, strict=True)
            ends = np.reshape([self._grids[at].to_metres(row[1:]) for at, row in landed], (-1, 2))
            # A step may fly on through an empty sky, but landings fall in its first slot.
            self._write(self._last.slot + 1, now.landed, now.landed_on_grid, ends, {})
        self._last, self._choices = now, _choices(batch)
        if step.results:  # Those that `max_slots` cuts short make no more moves.
            self._write_airborne(now, {})

    def _actions(self, before: Snapshot, after: Snapshot) -> dict[int, tuple[str, bool]]:
        """Read from the moves, which are what is left of masked actions and of pilots' too."""
        here, there = (
            dict(zip(each.flights.tolist(), each.positions.tolist(), strict=True))
            for each in (before, after)
        )
        zone_size = before.scenario.zone_size
        return {
            flight: (_action_between(here[flight], there[flight], zone_size).name, had_choice)
            for flight, had_choice in self._choices.items()
        }

    def _write_airborne(self, now: Snapshot, actions: Mapping[int, tuple[str, bool]]) -> None:
        rows = np.column_stack([now.flights, now.positions])
        self._write(now.slot, rows, now.on_grid, now.metres, actions)

    def _write(
        self,
        slot: int,
        rows: Integers,
        on_grid: Integers,
        metres: Points,
        actions: Mapping[int, tuple[str, bool]],
    ) -> None:
        places = (metres.round(3) + 0.0).tolist()  # The sum turns -0.0 into 0.0.
        for row, index, place in zip(rows.tolist(), on_grid.tolist(), places, strict=True):
            grid, action = self._grids[index], actions.get(row[0], _NO_ACTION)
            name = self._names[grid.route]
            self._writer.writerow((grid.segment + 1, slot, *row, name, *place, *action))


def _choices(batch: Batch) -> dict[int, bool]:
    """For each flight on a row, whether it has several legal actions. A step lacks the pilots'."""
    arrays, choices = batch._engine.arrays, {}
    for grid in batch._engine.grids_of():
        on_row = arrays.on_row[grid][: arrays.grids[grid]["on_row"]]
        for uas, ledger in zip(
            arrays.fleet[grid][on_row], arrays.ledgers[grid][on_row], strict=True
        ):
            choices[int(ledger["number"])] = int(uas["legal"]).bit_count() > 1
    return choices


def _action_between(here: list[int], there: list[int], zone_size: int) -> Action:
    (x, y), (next_x, next_y) = here, there
    if next_y == y:
        return Action.OUTWARD_LEFT if x == 0 and next_x < 0 else Action.OUTWARD
    # An entry from beside a node is diagonal too, but only a descent is so from the node itself.
    return Action.DESCEND if x % zone_size == 0 and next_x != x else Action.UPSTREAM
