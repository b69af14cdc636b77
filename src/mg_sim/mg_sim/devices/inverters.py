"""The inverters of PV arrays and batteries."""

from collections.abc import Sequence

from mg_common.device import Device
from mg_sim.devices.control import OFF_OR_ON, Control
from mg_sim.devices.live_plant import LivePlant
from mg_sim.devices.models import CAPACITY, CONTROLS, MEASUREMENT, STORAGE
from mg_sim.devices.registers import Block
from mg_sim.devices.scaling import (
    HUNDRED_PERCENT,
    PERCENT_SCALE,
    counts,
    noisy_counts,
    scale_factor,
)
from mg_sim.devices.sunspec_device import SunSpecDevice

THREE_PHASE = 2
STOPPED, RUNNING = 0, 3
LIMITS_POWER, SETS_POWER = 0b01, 0b10
GRID_FOLLOWING, GRID_FORMING = 0b01, 0b10
IN_PERCENT = 0
HEALTHY = 0
ANY_INT32 = range(-0x7FFFFFFF, 0x80000000)
SETPOINT_COUNTS = 1_000_000


class _Inverter(SunSpecDevice):
    _control: Control

    def __init__(self, plant: LivePlant, unit: str, device: Device) -> None:
        super().__init__(plant, unit, device)
        self._rating = plant.largest_power(unit)
        scale = scale_factor(self._rating * self._watts_per_unit)
        rating = counts(self._rating * self._watts_per_unit, scale)
        self._measurement = self._append(Block(MEASUREMENT, ACType=THREE_PHASE, W_SF=scale))
        self._capacity = self._append(Block(CAPACITY, WMaxRtg=rating, WMax=rating, W_SF=scale))
        self._controls = self._append(Block(CONTROLS))

    def write(self, address: int, registers: Sequence[int]) -> set[str]:
        written = super().write(address, registers)
        self._control.take(written)
        return written

    def _refresh(self) -> None:
        self._control.refresh()
        connected = self._plant.is_connected(self.unit)
        self._measurement.update(
            St=int(connected),
            InvSt=RUNNING if connected else STOPPED,
            ConnSt=int(connected),
            W=counts(self._watts, self._measurement["W_SF"]),
        )

    def _share_of_rating(self, point: str) -> float:
        return self._rating * self._controls[point] / HUNDRED_PERCENT


class PvInverter(_Inverter):
    title = "PV inverter"

    def __init__(self, plant: LivePlant, unit: str, device: Device) -> None:
        super().__init__(plant, unit, device)
        self._capacity["CtrlModes"] = LIMITS_POWER
        self._controls.update(
            WMaxLimPct=HUNDRED_PERCENT, WMaxLimPctRvrt=HUNDRED_PERCENT, WMaxLimPct_SF=PERCENT_SCALE
        )
        values = {"WMaxLimPct": range(HUNDRED_PERCENT + 1)}
        self._control = Control(plant, unit, self._controls, "WMaxLimPct", values, self._limit)

    def _limit(self, ending: str) -> float:
        return self._share_of_rating(f"WMaxLimPct{ending}")


class BatteryInverter(_Inverter):
    title = "battery inverter"

    def __init__(self, plant: LivePlant, unit: str, device: Device) -> None:
        super().__init__(plant, unit, device)
        self._battery = plant.scenario.batteries[unit]
        rating = self._capacity["WMaxRtg"]
        self._capacity.update(CtrlModes=SETS_POWER, WChaRteMaxRtg=rating, WDisChaRteMaxRtg=rating)

        scale = scale_factor(self._rating * self._watts_per_unit, SETPOINT_COUNTS)
        self._controls.update(WSetMod=IN_PERCENT, WSet=0, WSetRvrt=0, WSet_SF=scale)
        self._controls.update(WSetPct=0, WSetPctRvrt=0, WSetPct_SF=PERCENT_SCALE)
        self._controls.writable["WSetMod"] = OFF_OR_ON
        values = {"WSet": ANY_INT32, "WSetPct": range(-HUNDRED_PERCENT, HUNDRED_PERCENT + 1)}
        self._control = Control(plant, unit, self._controls, "WSet", values, self._setpoint)

        watt_hours = self._battery.capacity * self._watts_per_unit
        scale = scale_factor(watt_hours)
        self._storage = self._append(Block(STORAGE, Sta=HEALTHY, Pct_SF=PERCENT_SCALE))
        self._storage.update(WHRtg=counts(watt_hours, scale), WH_SF=scale)

    def _refresh(self) -> None:
        super()._refresh()
        plant, battery = self._plant, self._battery
        if battery.grid_forming:
            self._measurement["DERMode"] = GRID_FORMING if plant.is_formed else GRID_FOLLOWING
        sensed = plant.soc(self.unit) + plant.sensor_offset(self.unit)
        resolution = battery.capacity / HUNDRED_PERCENT
        soc = noisy_counts(sensed, plant.noise(self.unit), battery.noise, resolution)
        soc = min(max(soc, 0), HUNDRED_PERCENT)
        self._storage.update(SoC=soc, WHAvail=round(self._storage["WHRtg"] * soc / HUNDRED_PERCENT))

    def _setpoint(self, ending: str) -> float:
        if self._controls["WSetMod"] == IN_PERCENT:
            return self._sign * self._share_of_rating(f"WSetPct{ending}")
        watts = self._controls[f"WSet{ending}"] * 10.0 ** self._controls["WSet_SF"]
        return self._sign * watts / self._watts_per_unit
