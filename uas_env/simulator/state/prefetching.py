"""Asking the processor early for memory that is about to be read. None of this changes a result.

A large batch does not fit in the cache, and the rules read each zone behind a branch that cannot
be predicted. Without these hints the waits for memory come one after another.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from uas_env.simulator.compiling import kernel
from uas_env.simulator.state.records import Arrays

_LINE_BYTES = 64


@intrinsic
def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading `array[index]`. An index out of bounds does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_reading, keep_near, as_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(hint, [address, for_reading, keep_near, as_data])
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


@kernel
def prefetch_fleet(arrays: Arrays, grid_id: int) -> None:
    grid, fleet = arrays.grids[grid_id], arrays.fleet[grid_id]
    for flight in range(grid.oldest, grid.deployed + 1, _LINE_BYTES // fleet.itemsize):
        _prefetch(fleet, flight & grid.fleet_mask)
    _prefetch(arrays.on_row[grid_id], 0)
    _prefetch(arrays.asked[grid_id], 0)


@kernel
def prefetch_rows(arrays: Arrays, grid_id: int) -> None:
    """What the rules will ask about the UAS that are on a row, or about to reach one."""
    grid, zones, fleet = arrays.grids[grid_id], arrays.zones[grid_id], arrays.fleet[grid_id]
    for flight in range(grid.oldest, grid.deployed):
        uas = fleet[flight & grid.fleet_mask]
        if uas.service_left <= 1:
            _prefetch(arrays.ledgers[grid_id], flight & grid.fleet_mask)
            for level in (0, grid.up):
                _prefetch(arrays.tallies[grid_id], uas.zone + level)
                for stream in (-1, 0, 1):
                    _prefetch(zones, uas.zone + level + stream)


@kernel
def prefetch_neighbourhoods(arrays: Arrays, grid_id: int) -> None:
    """What the UAS that are asked will observe."""
    grid, zones, fleet = arrays.grids[grid_id], arrays.zones[grid_id], arrays.fleet[grid_id]
    for place in range(grid.asked):
        index = arrays.asked[grid_id][place]
        _prefetch(arrays.ledgers[grid_id], index)
        for level in (-grid.up, 0, grid.up):
            for stream in (-1, 0, 1):
                _prefetch(zones, fleet[index].zone + level + stream)
