"""Turns one model's registers into numbers, and numbers into registers."""

import struct
from dataclasses import dataclass

from mg_hub.drivers.driver import DeviceError
from mg_hub.drivers.sunspec.points import POINTS, SCALE_FACTOR, PointType

LARGEST_FACTOR = 10


@dataclass(frozen=True)
class Snapshot:
    """A model as one request saw it, so each value meets the scale factor it was sent with."""

    model: int
    registers: dict[int, int]
    """By offset. What lies past the end of a short model is missing."""

    def factor(self, name: str) -> int | None:
        """The point's power of ten; None if that is not implemented."""
        offset = POINTS[self.model][name].factor_offset
        factor = 0 if offset is None else self._integer(offset, SCALE_FACTOR)
        if factor is not None and abs(factor) > LARGEST_FACTOR:
            raise DeviceError(f"{self.label(name)} has an impossible scale factor of {factor}")
        return factor

    def value(self, name: str) -> float | None:
        """None if the point or its scale factor is not implemented."""
        point = POINTS[self.model][name]
        integer = self._integer(point.offset, point.type)
        if integer is None or (factor := self.factor(name)) is None:
            return None
        return _shifted(integer, factor)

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
        words = [self.registers.get(offset + index) for index in range(kind.size)]
        if None in words:
            return None
        integer = int.from_bytes(struct.pack(f">{kind.size}H", *words), "big", signed=kind.signed)
        return None if integer == kind.not_implemented else integer


def _shifted(value: float, places: int) -> float:
    # Dividing keeps 0.1, which no float holds exactly, out of the result.
    return value * 10.0**places if places >= 0 else value / 10.0**-places
