"""Field types whose errors say what is allowed, and the base of every table in a scenario."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np
from annotated_types import GroupedMetadata, Interval
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    Strict,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_serializer,
    model_validator,
)

from uas_env.errors import suggestion

_LONGEST_QUOTE = 40
_WORDING = {
    "missing": "is required",
    "tuple_type": "must be a list",
    "model_type": "must be a table of keys",
    "too_short": "must not be empty",
    "too_long": "must have at most {max_length:,} entries",
}


def allowing(allowed: str) -> WrapValidator:
    """Replace whatever pydantic finds wrong with a value by the whole of what is allowed."""

    def check(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value.tolist() if isinstance(value, np.generic | np.ndarray) else value)
        except ValidationError:
            quote = repr(value)
            if len(quote) > _LONGEST_QUOTE:
                quote = quote[:_LONGEST_QUOTE] + "..."
            raise ValueError(f"must be {allowed}, not {quote}") from None

    return WrapValidator(check)


@dataclass(frozen=True)
class Between(GroupedMetadata):
    """Annotation for a number from `low` to `high`. Text and booleans are not numbers."""

    low: float
    high: float
    kind: str = "a number"

    def __iter__(self) -> Iterator[object]:
        yield Strict()
        yield Interval(ge=self.low, le=self.high)
        yield allowing(f"{self.kind} from {self.low:,} to {self.high:,}")


@dataclass(frozen=True)
class Whole(Between):
    """Annotation for a whole number from `low` to `high`."""

    kind: str = "a whole number"


Probability = Annotated[float, Between(0, 1)]
Flag = Annotated[bool, Strict(), allowing("true or false")]
Text = Annotated[str, Field(strict=True, max_length=500), allowing("text of up to 500 characters")]
_Index = Annotated[int, Strict(), allowing("a whole number")]
Zone = Annotated[tuple[_Index, _Index], allowing("two whole numbers, [stream, level]")]


class Table(BaseModel):
    """A frozen TOML table that refuses a misspelt key and suggests the nearest."""

    model_config = ConfigDict(frozen=True, extra="forbid")
    added_in_format: ClassVar[Mapping[int, tuple[str, ...]]] = {}
    """Keys that are written only if set, so that a file stays in the oldest format that fits."""

    @property
    def oldest_format(self) -> int:
        """The first format version that can hold this table, and those inside it."""
        added = self.added_in_format.items()
        versions = [1, *(version for version, keys in added if any(map(self._is_set, keys)))]
        for _, value in self:
            inner = value if isinstance(value, tuple) else (value,)
            if inner and isinstance(inner[0], Table):
                versions += [table.oldest_format for table in inner]
        return max(versions)

    def _is_set(self, key: str) -> bool:
        return bool(getattr(self, key) != type(self).model_fields[key].default)

    @model_serializer(mode="wrap")
    def _without_unused_new_keys(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        unused = [
            key for keys in self.added_in_format.values() for key in keys if not self._is_set(key)
        ]
        return {key: value for key, value in handler(self).items() if key not in unused}

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(
                        f"unknown key '{key}'; {suggestion(str(key), cls.model_fields)}"
                    )
        return given


def explain(refusal: ValidationError) -> str:
    """The first thing that pydantic found wrong, as the key and what is allowed."""
    error = refusal.errors()[0]
    # Parts in angle brackets are the tags of unions, which the user never wrote.
    key = ".".join(str(part) for part in error["loc"] if not str(part).startswith("<"))
    if error["type"] in _WORDING:
        problem = _WORDING[error["type"]].format(**error.get("ctx", {}))
    else:
        problem = error["msg"].removeprefix("Value error, ")
    return f"{key}: {problem}" if key else problem
