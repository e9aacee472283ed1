"""Records that are declared once, as classes: mypy checks their fields, and NumPy lays them out."""

from functools import cache
from typing import TYPE_CHECKING, Annotated, Any, Generic, TypeVar, get_type_hints, overload

import numpy as np

Bool = Annotated[bool, "?"]
I1 = Annotated[int, "i1"]
I2 = Annotated[int, "i2"]
I4 = Annotated[int, "i4"]
I8 = Annotated[int, "i8"]
U1 = Annotated[int, "u1"]
U2 = Annotated[int, "u2"]
U4 = Annotated[int, "u4"]
U8 = Annotated[np.uint64, "u8"]
F8 = Annotated[float, "f8"]

Item = TypeVar("Item")


class Record:
    """An element of a structured array. Compiled code reads `grid.slot`, Python `grid["slot"]`."""

    if TYPE_CHECKING:

        def __getitem__(self, field: str) -> Any: ...

        def __setitem__(self, field: str, value: object) -> None: ...


if TYPE_CHECKING:

    class Array(np.ndarray[Any, Any], Generic[Item]):
        """A NumPy array that says what one index gives: `Array[Array[ZoneRecord]]` has two axes."""

        @overload  # type: ignore[override]
        def __getitem__(self, index: int) -> Item: ...
        @overload
        def __getitem__(
            self, index: str | slice | tuple[Any, ...] | np.ndarray[Any, Any]
        ) -> Any: ...
        def __getitem__(self, index: Any) -> Any: ...

else:
    Array = list


@cache
def dtype_of(record: type[Record]) -> np.dtype[np.void]:
    fields = get_type_hints(record, include_extras=True)
    return np.dtype([(name, kind.__metadata__[0]) for name, kind in fields.items()], align=True)
