"""What every kind of unit must say of itself."""

from abc import abstractmethod
from typing import TYPE_CHECKING, ClassVar

from mg_common.device import Device
from mg_common.fields import Name, Section

if TYPE_CHECKING:
    from mg_common.site import Site


class BaseUnit(Section):
    hub: Name
    """The hub that reports and commands it."""
    device: Device | None = None
    """Its inverter or, for a load, its meter. One load may go without, and is what is left over."""

    sign: ClassVar[int]
    """Turns its power into what it puts on the bus."""
    has_profile: ClassVar[bool]
    """Whether weather or people decide its power, so that it must be forecast."""
    may_share_inverter: ClassVar[bool]

    @property
    @abstractmethod
    def rated_range(self) -> tuple[float, float]:
        """The least and the most power that it can ever have."""

    @abstractmethod
    def safe_setpoint(self, site: "Site") -> float:
        """What it is told without a plan."""

    @property
    def is_wired(self) -> bool:
        """Whether its hub has a way to reach it."""
        return self.device is not None

    @property
    def devices(self) -> list[Device]:
        return [value for _, value in self if isinstance(value, Device)]
