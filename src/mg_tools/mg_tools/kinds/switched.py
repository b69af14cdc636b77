"""What is said alike of generators and flexible loads."""

from collections.abc import Iterator, Sized

from mg_common.units import Switched
from mg_tools.wording import MOST_LISTED, number


def power_range(unit: Switched, power_unit: str) -> str:
    most = f"{number(unit.power_max)} {power_unit}"
    if unit.power_min == unit.power_max:
        return most
    return f"{number(unit.power_min)} to {most}" if unit.power_min else f"up to {most}"


def unlisted(units: Sized) -> Iterator[str]:
    if len(units) > MOST_LISTED:
        yield f"There are {len(units) - MOST_LISTED:,} more."
