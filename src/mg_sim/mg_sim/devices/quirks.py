"""The ways in which a simulated device can misbehave, from its `options: {quirk: ...}`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from mg_common.device import Device
from mg_common.errors import InputError, choices

OF_A_METER = ("scale", "one_connection")
OF_A_RELAY = ("ignores_commands", "one_connection")
OF_AN_INVERTER = ("never_reverts", "ignores_commands", *OF_A_METER)
LARGEST_SCALE = 1000


@dataclass(frozen=True)
class Quirks:
    never_reverts: bool = False
    """Its reversion time reads back, and never runs out."""
    ignores_commands: bool = False
    """What is written reads back, and has no effect."""
    scale: float = 1
    """The true watts for each watt that it shows or is told."""
    one_connection: bool = False
    """Its port closes a second connection."""


def parse_quirks(key: str, device: Device, possible: Sequence[str]) -> Quirks:
    """`key` is where the site file describes the device."""
    key = f"{key}.options.quirk"
    flags, scale = {}, 1.0
    for word in device.options.get("quirk", "").replace(",", " ").split():
        name, _, amount = word.partition("=")
        if name == "scale" and name in possible:
            scale = _scale(key, amount)
        elif word in possible:
            flags[word] = True
        else:
            raise InputError(f"{key}: this device has no quirk {word!r}; {choices(word, possible)}")
    return Quirks(scale=scale, **flags)


def _scale(key: str, written: str) -> float:
    try:
        scale = float(written)
    except ValueError:
        scale = math.nan
    if not 1 / LARGEST_SCALE <= scale <= LARGEST_SCALE:
        raise InputError(
            f"{key}: write it like scale=2, with a factor from {1 / LARGEST_SCALE} to "
            f"{LARGEST_SCALE}, not {written!r}"
        )
    return scale
