"""Turns one model's registers into numbers, and numbers into registers."""

import math
import struct
from dataclasses import dataclass

from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.sunspec.points import FLOAT32, POINTS, SCALE_FACTOR, PointType

LARGEST_FACTOR = 10


@dataclass(frozen=True)
class Snapshot:
    """A model at one moment, so each value meets the scale factor it was sent with."""

    model: int
    registers: dict[int, int]
    """By offset. What the device refuses, or lies past the end of a short model, is missing."""

    def factor(self, name: str) -> int | None:
        """The point's power of ten; None if that is not implemented."""
        offset = POINTS[self.model][name].factor_offset
        factor = self._integer(offset, SCALE_FACTOR) if offset else 0
        if factor is not None and abs(factor) > LARGEST_FACTOR:
            raise DeviceError(f"{self.label(name)} has an impossible scale factor of {factor}")
        return factor

    def value(self, name: str) -> float | None:
        """None if the point or its scale factor is not implemented."""
        point = POINTS[self.model][name]
        if point.type == FLOAT32:
            data = self._bytes(point.offset, FLOAT32)
            number = math.nan if data is None else struct.unpack(">f", data)[0]
            return None if math.isnan(number) else float(f"{number:.7g}")
        integer = self._integer(point.offset, point.type)
        if integer is None or (factor := self.factor(name)) is None:
            return None
        return _shifted(integer, factor)

    def text(self, name: str) -> str:
        """On one line, and without anything that a terminal would act on."""
        point = POINTS[self.model][name]
        data = (self._bytes(point.offset, point.type) or b"").partition(b"\0")[0]
        letters = data.decode(errors="ignore")
        return " ".join("".join(c if c.isprintable() else " " for c in letters).split())

    def rounded(self, name: str, value: float) -> float:
        """The nearest value that the point can hold."""
        factor = self._required_factor(name)
        return _shifted(round(_shifted(value, -factor)), factor)

    def encode(self, name: str, value: float) -> list[int]:
        kind = POINTS[self.model][name].type
        integer = round(_shifted(value, -self._required_factor(name)))
        # The not-implemented value lies just outside the usable range, whichever the sign.
        if abs(integer) >= abs(kind.not_implemented) or (integer < 0 and not kind.signed):
            raise DeviceError(f"{self.label(name)} cannot hold {value:.7g}")
        data = integer.to_bytes(2 * kind.size, "big", signed=kind.signed)
        return list(struct.unpack(f">{kind.size}H", data))

    def label(self, name: str) -> str:
        return f"point {name} of model {self.model}"

    def _required_factor(self, name: str) -> int:
        if (factor := self.factor(name)) is None:
            raise DeviceError(f"{self.label(name)} has no scale factor")
        return factor

    def _integer(self, offset: int, kind: PointType) -> int | None:
        if (data := self._bytes(offset, kind)) is None:
            return None
        integer = int.from_bytes(data, "big", signed=kind.signed)
        return None if integer == kind.not_implemented else integer

    def _bytes(self, offset: int, kind: PointType) -> bytes | None:
        words = [self.registers.get(offset + index) for index in range(kind.size)]
        return None if None in words else struct.pack(f">{kind.size}H", *words)


def _shifted(value: float, places: int) -> float:
    # Dividing keeps 0.1, which no float holds exactly, out of the result.
    return value * 10.0**places if places >= 0 else value / 10.0**-places
