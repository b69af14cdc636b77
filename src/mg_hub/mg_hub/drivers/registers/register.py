"""One number on a Modbus device: where it is, and how its words are read."""

import math
import struct
from typing import Annotated, Literal, TypeVar

from pydantic import BeforeValidator, Field, field_validator, model_validator

from mg_common.fields import Number, Section
from mg_common.numerals import plain_number
from mg_common.validation import KeyProblemError

LAST_ADDRESS = 0xFFFF
# Vendors mark "not available" with NaN, or with the largest float32 of either sign.
LARGEST_FLOAT = 3.4e38
STRUCT_CODES = {
    **{"int16": "h", "int32": "i", "int64": "q"},
    **{"uint16": "H", "uint32": "I", "uint64": "Q"},
    **{"float32": "f", "float64": "d"},
}


def parse_integer(value: object) -> int:
    text = str(plain_number(value)).lower()
    try:
        return int(text, 16 if text.startswith("0x") else 10)
    except ValueError:
        raise ValueError(f"should be a whole number like 40 or 0x28, not {text[:40]!r}") from None


Item = TypeVar("Item")
OneOrMore = Annotated[
    list[Item], BeforeValidator(lambda value: value if isinstance(value, list) else [value])
]
Integer = Annotated[int, BeforeValidator(parse_integer)]
WordOrder = Literal["high_first", "low_first"]
Words = list[int]


class Register(Section):
    address: Integer
    type: Literal["int16", "int32", "int64", "uint16", "uint32", "uint64", "float32", "float64"]
    table: Literal["holding", "input"] = "holding"
    unit_id: Annotated[Integer, Field(ge=0, le=255)] | None = None
    word_order: WordOrder = "high_first"
    scale: Number = 1.0
    scale_factor: str | None = None
    missing: OneOrMore[Integer] = Field(default_factory=list)
    if_missing: Number | None = None
    write_only: bool = False

    @property
    def size(self) -> int:
        """In 16-bit words."""
        return struct.calcsize(self._layout) // 2

    @property
    def is_float(self) -> bool:
        return self.type.startswith("float")

    @property
    def counts(self) -> tuple[float, float]:
        """The least and the most that it can hold, before any scale."""
        if self.is_float:
            return -LARGEST_FLOAT, LARGEST_FLOAT
        states = 1 << 16 * self.size
        return (0, states - 1) if self.type.startswith("u") else (-states // 2, states // 2 - 1)

    def decode(self, words: Words) -> float | None:
        """The count, before any scale. None if the device marks it as not available."""
        data = struct.pack(f">{self.size}H", *self._in_order(words))
        count: float = struct.unpack(self._layout, data)[0]
        if count in self.missing or int.from_bytes(data, "big") in self.missing:
            return None
        return count if math.isfinite(count) and abs(count) < LARGEST_FLOAT else None

    def encode(self, count: float) -> Words:
        """The nearest count that it can hold."""
        least, most = self.counts
        # Adding 0.0 turns -0.0 into 0.0, which has other bits.
        nearest = min(max(count + 0.0 if self.is_float else round(count), least), most)
        data = struct.pack(self._layout, nearest)
        return self._in_order(list(struct.unpack(f">{self.size}H", data)))

    @property
    def _layout(self) -> str:
        return ">" + STRUCT_CODES[self.type]

    def _in_order(self, words: Words) -> Words:
        return words if self.word_order == "high_first" else words[::-1]

    @field_validator("scale")
    @classmethod
    def _scale_is_usable(cls, scale: float) -> float:
        if abs(scale) < 1e-12:
            raise ValueError("cannot be 0")
        return scale

    @model_validator(mode="after")
    def _address_exists(self) -> "Register":
        if not 0 <= self.address <= LAST_ADDRESS + 1 - self.size:
            raise KeyProblemError(
                ("address",),
                f"must be from 0 to {LAST_ADDRESS + 1 - self.size}, as it is sent on the wire; "
                "a list that starts at 400001 means 0 by that",
            )
        return self
