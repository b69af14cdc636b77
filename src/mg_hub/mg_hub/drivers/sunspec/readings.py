"""What a device's models say of its ratings, power, connection and charge."""

from dataclasses import replace

from mg_hub.drivers.driver import DeviceError, Ratings, Role, Sample
from mg_hub.drivers.sunspec.chain import ModelChain
from mg_hub.drivers.sunspec.hybrid import find_hybrid, has_battery
from mg_hub.drivers.sunspec.points import COMMON, INVERTERS, METERS
from mg_hub.drivers.sunspec.snapshot import Snapshot

RATED_WATTS = ((702, "WMaxRtg"), (120, "WRtg"), (702, "WMax"), (121, "WMax"), (124, "WChaMax"))
BATTERY_WATTS = ((124, "WChaMax"), (120, "MaxDisChaRte"), (802, "WDisChaRteMax"))
RATED_WATT_HOURS = ((713, "WHRtg"), (802, "WHRtg"), (120, "WHRtg"))
SOC_PERCENT = ((713, "SoC"), (802, "SoC"), (124, "ChaState"))

# As InvSt of model 701 numbers them. St of the older models counts the same states from 1.
OFF, SLEEPING, STARTING, SHUTTING_DOWN, FAULT, STANDBY = 0, 1, 2, 5, 6, 7
BANK_DISCONNECTED, BANK_FAULT = 1, 99
GRID_FORMING = 1  # the bit of DERMode
LIVE_VOLTS = 50.0  # under any mains voltage, over what a dead line picks up


class Inverter:
    """An array or a battery, with power signed as the device signs it."""

    def __init__(self, chain: ModelChain, role: Role) -> None:
        self._chain, self._role = chain, role
        self._model = chain.require(INVERTERS, "inverter")
        self._hybrid = find_hybrid(chain)
        self.ratings = self._read_ratings()

    def is_asleep(self) -> bool:
        return self._role == "pv" and self._sleeps(self._chain.read(self._model))

    def read(self) -> Sample:
        ac = self._chain.read(self._model)
        state, off_grid, is_cut_off = _state(ac), None, False
        if ac.model == 701:
            if mode := ac.value("DERMode"):
                off_grid = bool(int(mode) >> GRID_FORMING & 1)
            # One that forms a grid may well say that it is not connected to the utility's.
            is_cut_off = ac.value("St") == 0 or (ac.value("ConnSt") == 0 and not off_grid)
        connected = not is_cut_off and state not in (OFF, SHUTTING_DOWN, FAULT)
        sleeps = self._sleeps(ac)
        # PV that opens its contactor for the night has not tripped: it is back at sunrise.
        connected = connected or (sleeps and self._role == "pv")
        idle = sleeps or not connected or state in (STARTING, STANDBY)
        sample = Sample(self._own_watts(_watts(ac, idle), idle), connected, off_grid=off_grid)
        return sample if self._role == "pv" else self._with_charge(sample)

    def _read_ratings(self) -> Ratings:
        chain = self._chain
        hybrid = self._hybrid is not None and has_battery(chain)
        if self._role == "pv":
            return Ratings(chain.first_value(RATED_WATTS, positive=True), hybrid=hybrid)
        if self._hybrid and not hybrid:
            raise DeviceError(f"{chain.link.name} is a hybrid inverter, but has no battery")
        watts = chain.first_value((BATTERY_WATTS if hybrid else ()) + RATED_WATTS, positive=True)
        return Ratings(watts, chain.first_value(RATED_WATT_HOURS, positive=True), hybrid)

    def _sleeps(self, ac: Snapshot) -> bool:
        state = _state(ac)
        if state is None:  # at night an SMA implements neither its state nor its power
            return ac.value("W") is None and not (ac.model == 701 and ac.value("St") is not None)
        # The older models have no other word for a trip than FAULT, and some are OFF each night.
        is_plain_array = self._role == "pv" and ac.model != 701 and not self.ratings.hybrid
        return state == SLEEPING or (is_plain_array and state in (OFF, SHUTTING_DOWN, STANDBY))

    def _own_watts(self, ac_watts: float, idle: bool) -> float:
        if self._hybrid is None:
            return ac_watts
        array, battery = self._hybrid.split(self._chain, ac_watts, idle)
        if battery and not self.ratings.hybrid and has_battery(self._chain):
            raise DeviceError("the inverter has found its battery, and must be read anew")
        return array if self._role == "pv" else battery

    def _with_charge(self, sample: Sample) -> Sample:
        percent = self._chain.first_value(SOC_PERCENT, positive=False)
        if percent is None:
            raise DeviceError("the device gives no state of charge in model 713, 802 or 124")
        is_open = self._chain.read(802).value("State") in (BANK_DISCONNECTED, BANK_FAULT)
        return replace(sample, connected=sample.connected and not is_open, soc=percent / 100)


class Meter:
    """With power signed as the device signs it."""

    ratings = Ratings()

    def __init__(self, chain: ModelChain, role: Role) -> None:
        chain.require(METERS, "meter")
        self._role = role
        self.counts_export = role == "grid" and chain.is_made_by("SolarEdge")
        """Whether its make is known to give export the positive sign."""
        # A SolarEdge lists up to three meters, and says in `Opt` what each one measures.
        meters = [part for part in chain.parts() if part.first(METERS)]
        word = "import" if role == "grid" else "consumption"
        named = (part for part in meters if word in part.read(COMMON).text("Opt").casefold())
        self._chain = next(named, meters[0])
        self._model = self._chain.require(METERS, "meter")

    def is_asleep(self) -> bool:
        return False

    def read(self) -> Sample:
        meter = self._chain.read(self._model)
        volts = [v for name in ("PhV", "PhVphA", "PPV") if (v := meter.value(name)) is not None]
        if not volts and self._role == "grid":
            raise DeviceError(
                "the meter gives no voltage, so it cannot tell if the utility is there"
            )
        connected = not volts or max(volts) > LIVE_VOLTS
        return Sample(_watts(meter, idle=not connected), connected)


def _state(ac: Snapshot) -> float | None:
    if ac.model == 701:
        return ac.value("InvSt")
    from_one = ac.value("St")
    return from_one - 1 if from_one else None


def _watts(snapshot: Snapshot, idle: bool) -> float:
    """A device that says it is idle may leave its power unmeasured."""
    watts = snapshot.value("W")
    if watts is None and not idle:
        raise DeviceError(f"{snapshot.label('W')}, or its scale factor, is not implemented")
    return watts or 0.0
