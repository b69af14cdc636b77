"""What a device's models say of its ratings, power, connection and charge."""

from mg_hub.drivers.driver import DeviceError, Ratings, Role, Sample
from mg_hub.drivers.sunspec.chain import ModelChain
from mg_hub.drivers.sunspec.points import INVERTERS, METERS
from mg_hub.drivers.sunspec.snapshot import Snapshot

RATED_WATTS = ((702, "WMaxRtg"), (120, "WRtg"), (702, "WMax"), (121, "WMax"), (124, "WChaMax"))
RATED_WATT_HOURS = ((713, "WHRtg"), (802, "WHRtg"), (120, "WHRtg"))
SOC_PERCENT = ((713, "SoC"), (802, "SoC"), (124, "ChaState"))

# As InvSt of model 701 numbers them. St of models 101 to 103 counts the same states from 1.
OFF, SLEEPING, SHUTTING_DOWN, FAULT, STANDBY = 0, 1, 5, 6, 7
BANK_DISCONNECTED, BANK_FAULT = 1, 99
GRID_FORMING = 1  # the bit of DERMode
LIVE_VOLTS = 50.0  # under any mains voltage, over what a dead line picks up


def read_ratings(chain: ModelChain, role: Role) -> Ratings:
    if role not in ("pv", "battery"):
        chain.require(METERS, "meter")
        return Ratings()
    chain.require(INVERTERS, "inverter")
    watt_hours = chain.first_value(RATED_WATT_HOURS, positive=True) if role == "battery" else None
    return Ratings(chain.first_value(RATED_WATTS, positive=True), watt_hours)


def read_sample(chain: ModelChain, role: Role) -> Sample:
    """With power signed as the device signs it."""
    if role not in ("pv", "battery"):
        return _meter_sample(chain.read(chain.require(METERS, "meter")), role)
    inverter = _inverter_sample(chain.read(chain.require(INVERTERS, "inverter")), role)
    if role == "pv":
        return inverter
    percent = chain.first_value(SOC_PERCENT, positive=False)
    if percent is None:
        raise DeviceError("the device gives no state of charge in model 713, 802 or 124")
    bank = chain.first_value([(802, "State")], positive=False)
    connected = inverter.connected and bank not in (BANK_DISCONNECTED, BANK_FAULT)
    return Sample(inverter.watts, connected, percent / 100, inverter.off_grid)


def _inverter_sample(inverter: Snapshot, role: Role) -> Sample:
    off_grid = None
    if inverter.model == 701:
        state = inverter.value("InvSt")
        if mode := inverter.value("DERMode"):
            off_grid = bool(int(mode) >> GRID_FORMING & 1)
        # One that forms a grid may well say that it is not connected to the utility's.
        is_cut_off = inverter.value("St") == 0 or (inverter.value("ConnSt") == 0 and not off_grid)
    else:
        from_one = inverter.value("St")
        state = None if from_one is None else from_one - 1
        is_cut_off = False
    connected = not is_cut_off and state not in (OFF, SHUTTING_DOWN, FAULT)
    # PV that opens its contactor for the night has not tripped: it is back at sunrise.
    if role == "pv" and state == SLEEPING:
        connected = True
    watts = _watts(inverter, idle=not connected or state in (SLEEPING, STANDBY))
    return Sample(watts, connected, off_grid=off_grid)


def _meter_sample(meter: Snapshot, role: Role) -> Sample:
    volts = [v for name in ("PhV", "PhVphA", "PPV") if (v := meter.value(name)) is not None]
    if not volts and role == "grid":
        raise DeviceError("the meter gives no voltage, so it cannot tell if the utility is there")
    connected = not volts or max(volts) > LIVE_VOLTS
    return Sample(_watts(meter, idle=not connected), connected)


def _watts(snapshot: Snapshot, idle: bool) -> float:
    """A device that says it is idle may leave its power unmeasured."""
    watts = snapshot.value("W")
    if watts is None and not idle:
        raise DeviceError(f"{snapshot.label('W')}, or its scale factor, is not implemented")
    return watts or 0.0
