"""Whether to believe a device, whatever its driver. Each check raises `DeviceError`."""

import math
from dataclasses import replace

from mg_hub.drivers.driver import DeviceError, Ratings, Sample

MOST_OF_RATING_ASKED = 1.1
MOST_OF_RATING_IN_PANELS = 10.0  # an array is often larger than its inverter
LEAST_OF_RATING_ASKED = 0.01
CAPACITY_RATIO = 1.25  # room for usable against nominal capacity
OVERLOAD = 2.0
OVERLOAD_OF_SITE_FIGURE = 10.0  # a site file's limit is a wish, which a meter may see broken
SOC_OVERSHOOT = 0.02


def check_ratings(actual: Ratings, expected: Ratings) -> None:
    """The site file must describe the device that answered. A battery has `watt_hours`."""
    if actual.watts and expected.watts:
        both = (
            f"the site file says {expected.watts:.7g} W, "
            f"but the device is rated {actual.watts:.7g} W"
        )
        most = MOST_OF_RATING_ASKED if expected.watt_hours else MOST_OF_RATING_IN_PANELS
        if expected.watts > most * actual.watts:
            raise DeviceError(f"{both}: check power_max and power_unit")
        if expected.watts < LEAST_OF_RATING_ASKED * actual.watts:
            raise DeviceError(f"{both}: check power_unit, W may have been taken for kW")
    if actual.watt_hours and expected.watt_hours:
        ratio = expected.watt_hours / actual.watt_hours
        if not 1 / CAPACITY_RATIO <= ratio <= CAPACITY_RATIO:
            raise DeviceError(
                f"the site file says {expected.watt_hours:.10g} Wh, "
                f"but the device holds {actual.watt_hours:.7g} Wh: check capacity and power_unit"
            )


def checked_sample(sample: Sample, actual: Ratings, expected: Ratings) -> Sample:
    """The sample, with a state of charge just beyond empty or full brought into range."""
    reported = f"the device reports {sample.watts:.7g} W"
    if math.isinf(sample.watts):
        raise DeviceError(reported)
    if actual.watts:
        # A hybrid's array also feeds the battery, past the inverter.
        rating = max(actual.watts, expected.watts or 0) if actual.hybrid else actual.watts
        if abs(sample.watts) > OVERLOAD * rating:
            raise DeviceError(f"{reported}, but is rated {actual.watts:.7g} W")
    elif expected.watts and abs(sample.watts) > OVERLOAD_OF_SITE_FIGURE * expected.watts:
        raise DeviceError(f"{reported}, but the site file says at most {expected.watts:.7g} W")
    if sample.soc is None:
        return sample
    if not -SOC_OVERSHOOT <= sample.soc <= 1 + SOC_OVERSHOOT:
        raise DeviceError(f"the device reports a state of charge of {100 * sample.soc:.5g} %")
    return replace(sample, soc=min(max(sample.soc, 0.0), 1.0))
