"""The ways to command power in SunSpec, as data: which points, and what goes into them."""

from dataclasses import dataclass

from mg_hub.drivers.driver import DeviceError, Role
from mg_hub.drivers.sunspec.chain import ModelChain
from mg_hub.drivers.sunspec.readings import RATED_WATTS


@dataclass(frozen=True)
class Control:
    model: int
    targets: dict[str, int]
    """The neighbouring points that take the set-point, each with its sign."""
    percent_of: tuple[tuple[int, str], ...]
    """Where to find the watts that are 100 %; empty if the targets are in watts."""
    timer: str
    settings: dict[str, int]
    """Set as well, where the device implements them."""
    switch: str
    switched_on: int = 1


CONTROLS: dict[Role, tuple[Control, ...]] = {
    "pv": (
        Control(
            704,
            targets={"WMaxLimPct": 1},
            percent_of=((702, "WMax"), (121, "WMax"), *RATED_WATTS),
            timer="WMaxLimPctRvrtTms",
            settings={"WMaxLimPctEnaRvrt": 0},  # revert to no limit, not to another limit
            switch="WMaxLimPctEna",
        ),
        Control(
            123,
            targets={"WMaxLimPct": 1},
            percent_of=((121, "WMax"), (702, "WMax"), *RATED_WATTS),
            timer="WMaxLimPct_RvrtTms",
            settings={"WMaxLimPct_WinTms": 0},  # act now, not at some time within a window
            switch="WMaxLim_Ena",
        ),
    ),
    "battery": (
        Control(
            704,
            targets={"WSet": 1},
            percent_of=(),
            timer="WSetRvrtTms",
            settings={"WSetEnaRvrt": 0, "WSetMod": 1},  # mode 1 is watts
            switch="WSetEna",
        ),
        # Model 124 has only limits. A negative limit on one direction forces the other, so two
        # opposite limits leave the battery a single power.
        Control(
            124,
            targets={"OutWRte": 1, "InWRte": -1},
            percent_of=((124, "WChaMax"),),
            timer="InOutWRte_RvrtTms",
            settings={"InOutWRte_WinTms": 0},
            switch="StorCtl_Mod",
            switched_on=0b11,  # both limits
        ),
    ),
}


def choose_control(chain: ModelChain, role: Role) -> Control:
    """The newest control that the device implements together with its reversion timer."""
    if role not in CONTROLS:
        raise DeviceError("a SunSpec meter cannot be commanded")
    lacks = []
    for control in CONTROLS[role]:
        if control.model not in chain:
            lacks.append(f"no model {control.model}")
            continue
        snapshot = chain.read(control.model)
        if snapshot.value(control.timer) is None:
            lacks.append(f"no reversion timer in model {control.model}")
        elif any(snapshot.factor(name) is None for name in control.targets):
            lacks.append(f"no scale factor for the set-point in model {control.model}")
        else:
            return control
    raise DeviceError(f"the device cannot be commanded safely: it has {' and '.join(lacks)}")
