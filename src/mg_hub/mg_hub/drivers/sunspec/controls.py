"""The ways to command power in SunSpec, as data: which points, and what goes into them."""

from dataclasses import dataclass

from mg_hub.drivers.driver import Role, UncontrollableError
from mg_hub.drivers.sunspec.chain import ModelChain
from mg_hub.drivers.sunspec.readings import RATED_WATTS


@dataclass(frozen=True)
class Control:
    model: int
    targets: dict[str, float]
    """The points that take the set-point, each with the value at which it asks for nothing."""
    percent_of: tuple[tuple[int, str], ...]
    """Where to find the watts that are 100 %; empty if the targets are in watts."""
    timer: str
    settings: dict[str, int]
    """Set as well, where the device implements them."""
    switch: str
    switched_on: int = 1
    latches: bool = False
    """Whether a new value may wait until the switch is written again, as on a Fronius."""


LIMIT = Control(
    704,
    targets={"WMaxLimPct": 100},
    percent_of=((702, "WMax"), (121, "WMax"), *RATED_WATTS),
    timer="WMaxLimPctRvrtTms",
    settings={"WMaxLimPctEnaRvrt": 0},  # revert to no limit, not to another limit
    switch="WMaxLimPctEna",
)
OLDER_LIMIT = Control(
    123,
    targets={"WMaxLimPct": 100},
    percent_of=((121, "WMax"), (702, "WMax"), *RATED_WATTS),
    timer="WMaxLimPct_RvrtTms",
    settings={"WMaxLimPct_WinTms": 0},  # act now, not at some time within a window
    switch="WMaxLim_Ena",
    latches=True,
)
POWER = Control(
    704,
    targets={"WSet": 0},
    percent_of=(),
    timer="WSetRvrtTms",
    settings={"WSetEnaRvrt": 0, "WSetMod": 1},  # mode 1 is watts
    switch="WSetEna",
)
# Model 124 limits discharging and charging. A negative limit on one direction forces the other,
# so the two rates are a window, and two opposite rates leave the battery a single power.
WINDOW = Control(
    124,
    targets={"OutWRte": 100, "InWRte": 100},
    percent_of=((124, "WChaMax"),),
    timer="InOutWRte_RvrtTms",
    settings={"InOutWRte_WinTms": 0},
    switch="StorCtl_Mod",
    switched_on=0b11,  # both limits
)
GRID_CHARGING = "ChaGriSet"


def controls_of(role: Role, hybrid: bool) -> tuple[Control, ...]:
    """The newest first."""
    if role == "battery":
        return (WINDOW,) if hybrid else (POWER, WINDOW)  # a hybrid's WSet includes its array
    return (LIMIT, OLDER_LIMIT) if role == "pv" else ()


def choose_control(
    chain: ModelChain, controls: tuple[Control, ...], accept_no_watchdog: bool
) -> Control:
    """The first that the device implements with its reversion timer, or else without."""
    if not controls:
        raise UncontrollableError("a SunSpec meter cannot be commanded")
    lacks, untimed = [], []
    for control in controls:
        if control.model not in chain:
            lacks.append(f"no model {control.model}")
            continue
        snapshot = chain.read(control.model)
        if any(snapshot.factor(name) is None for name in control.targets):
            lacks.append(f"no scale factor for the set-point in model {control.model}")
        elif snapshot.value(control.timer) is None:
            untimed.append(control)
        else:
            return control
    if untimed and accept_no_watchdog:
        return untimed[0]
    if untimed:
        raise no_watchdog(untimed[0], f"it has no reversion timer in model {untimed[0].model}")
    advice = "; set `curtailable: false` on the unit" if is_limit(controls[0]) else ""
    raise UncontrollableError(
        f"the device cannot be commanded: it has {' and '.join(lacks)}{advice}"
    )


def no_watchdog(control: Control, reason: str) -> UncontrollableError:
    otherwise = ", or `curtailable: false` on the unit" if is_limit(control) else ""
    return UncontrollableError(
        f"the device would keep its last set-point if the hub died: {reason}; "
        f"set `accept_no_watchdog: true` on the device to allow that{otherwise}"
    )


def is_limit(control: Control) -> bool:
    return control in (LIMIT, OLDER_LIMIT)
