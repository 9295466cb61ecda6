"""What every group of settings has in common."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StrictFloat, StrictInt

# Strict, so that `true` or "3" is refused instead of read as a number.
Number = StrictFloat
Positive = Annotated[StrictFloat, Field(gt=0)]
NonNegative = Annotated[StrictFloat, Field(ge=0)]
Count = Annotated[StrictInt, Field(ge=1)]
Vector = tuple[Number, Number, Number]
Quaternion = tuple[Number, Number, Number, Number]


class Section(BaseModel):
    """Refuses unknown keys. The docstring under a field is its description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    def descriptions(self) -> Iterator[tuple[str, str]]:
        """Of each setting that has a value, with its dotted name."""
        for name, value in self:
            if isinstance(value, Section):
                yield from ((f"{name}.{inner}", text) for inner, text in value.descriptions())
            elif value is not None:
                yield name, type(self).model_fields[name].description or ""


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested values by dotted name. A key without a value is left out, and so keeps its default."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        elif value is not None:
            flat[f"{prefix}{key}"] = value
    return flat
