"""Real values as the whole numbers that registers hold."""

import math

SCALE_FACTORS = range(-10, 11)
LARGEST_INT16 = 0x7FFF
PERCENT_SCALE = -2
HUNDRED_PERCENT = 10_000
PERCENTAGES = range(HUNDRED_PERCENT + 1)
SIGNED_PERCENTAGES = range(-HUNDRED_PERCENT, HUNDRED_PERCENT + 1)


def scale_factor(largest: float, most_counts: int = LARGEST_INT16) -> int:
    """The finest power of ten at which `largest` fits."""
    fitting = (scale for scale in SCALE_FACTORS if largest <= most_counts * 10.0**scale)
    return next(fitting, SCALE_FACTORS[-1]) if largest else 0


def counts(value: float, scale: int) -> int:
    return round(value / 10.0**scale)


def noisy_counts(true: float, error: float, bound: float, resolution: float) -> int:
    """`true + error` in steps of `resolution`, rounded inwards rather than beyond `bound`."""
    least, most = math.ceil((true - bound) / resolution), math.floor((true + bound) / resolution)
    if least > most:
        return round(true / resolution)
    return min(max(round((true + error) / resolution), least), most)
