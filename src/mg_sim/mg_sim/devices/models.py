"""Where each point lies in the SunSpec models that the simulated devices offer."""

from dataclasses import dataclass

_SIGNED = [0x8000]
_UNSIGNED = [0xFFFF]
NOT_IMPLEMENTED = {
    "int16": _SIGNED,
    "sunssf": _SIGNED,
    "pad": _SIGNED,
    "int32": [*_SIGNED, 0],
    "uint16": _UNSIGNED,
    "enum16": _UNSIGNED,
    "bitfield16": _UNSIGNED,
    "uint32": _UNSIGNED * 2,
    "bitfield32": _UNSIGNED * 2,
    "uint64": _UNSIGNED * 4,
    "count": _UNSIGNED,
    "acc32": [0] * 2,
    "acc64": [0] * 4,
    "string4": [0] * 4,
    "string8": [0] * 8,
    "string16": [0] * 16,
    "string32": [0] * 32,
}
"""The registers of a point of each type that a device does not implement."""


@dataclass(frozen=True)
class Point:
    offset: int
    type: str

    @property
    def size(self) -> int:
        return len(NOT_IMPLEMENTED[self.type])

    @property
    def signed(self) -> bool:
        return self.type in ("int16", "int32", "sunssf")


class Model:
    """Built from runs of one type: the names of points, or a count of those not simulated."""

    def __init__(self, number: int, *runs: tuple[str, str | int]) -> None:
        self.number = number
        self.points: dict[str, Point] = {}
        self.blank = [number, 0]
        """Its registers, header first, with nothing implemented."""
        for kind, names in runs:
            if isinstance(names, int):
                self.blank += NOT_IMPLEMENTED[kind] * names
                continue
            for name in names.split():
                self.points[name] = Point(len(self.blank), kind)
                self.blank += NOT_IMPLEMENTED[kind]
        self.blank[1] = len(self.blank) - 2


_IDENTITY = (("string16", "Mn Md"), ("string8", 2), ("string16", "SN"), ("uint16", "DA"))
COMMON = Model(1, *_IDENTITY, ("pad", 1))
UNPADDED_COMMON = Model(1, *_IDENTITY)

INVERTER = Model(
    103,
    ("uint16", 4),
    ("sunssf", 1),
    ("uint16", 3),
    ("uint16", "PhVphA PhVphB PhVphC"),
    ("sunssf", "V_SF"),
    ("int16", "W"),
    ("sunssf", "W_SF"),
    ("uint16", "Hz"),
    ("sunssf", "Hz_SF"),
    *(("int16", 1), ("sunssf", 1)) * 3,
    ("acc32", 1),
    ("sunssf", 1),
    *(("uint16", 1), ("sunssf", 1)) * 2,
    ("int16", "DCW"),
    ("sunssf", "DCW_SF"),
    ("int16", 4),
    ("sunssf", 1),
    ("enum16", "St"),
    ("enum16", 1),
    ("bitfield32", "Evt1"),
    ("bitfield32", 5),
)

NAMEPLATE = Model(
    120,
    ("enum16", "DERTyp"),
    ("uint16", "WRtg"),
    ("sunssf", "WRtg_SF"),
    *(("uint16", 1), ("sunssf", 1), ("int16", 4), ("sunssf", 1)) * 2,
    ("uint16", "WHRtg"),
    ("sunssf", "WHRtg_SF"),
    ("uint16", 1),
    ("sunssf", 1),
    ("uint16", "MaxChaRte"),
    ("sunssf", "MaxChaRte_SF"),
    ("uint16", "MaxDisChaRte"),
    ("sunssf", "MaxDisChaRte_SF"),
    ("pad", 1),
)

SETTINGS = Model(
    121,
    ("uint16", "WMax"),
    ("uint16", 1),
    ("int16", 1),
    ("uint16", 3),
    ("int16", 4),
    ("uint16", 1),
    ("int16", 4),
    ("enum16", 2),
    ("uint16", 2),
    ("enum16", 1),
    ("sunssf", "WMax_SF"),
    ("sunssf", 9),
)

STATUS = Model(
    122,
    ("bitfield16", "PVConn StorConn ECPConn"),
    ("acc64", 6),
    ("int16", 1),
    ("sunssf", 1),
    ("uint16", 1),
    ("sunssf", 1),
    ("bitfield32", 2),
    ("string4", 1),
    ("uint32", 1),
    ("bitfield16", 1),
    ("uint16", 1),
    ("sunssf", 1),
)

IMMEDIATE_CONTROLS = Model(
    123,
    ("uint16", 2),
    ("enum16", "Conn"),
    ("uint16", "WMaxLimPct WMaxLimPct_WinTms WMaxLimPct_RvrtTms WMaxLimPct_RmpTms"),
    ("enum16", "WMaxLim_Ena"),
    ("int16", 1),
    ("uint16", 3),
    ("enum16", 1),
    ("int16", 3),
    ("uint16", 3),
    ("enum16", 2),
    ("sunssf", "WMaxLimPct_SF"),
    ("sunssf", 2),
)

BASIC_STORAGE = Model(
    124,
    ("uint16", "WChaMax"),
    ("uint16", 2),
    ("bitfield16", "StorCtl_Mod"),
    ("uint16", 2),
    ("uint16", "ChaState"),
    ("uint16", 2),
    ("enum16", "ChaSt"),
    ("int16", "OutWRte InWRte"),
    ("uint16", 1),
    ("uint16", "InOutWRte_RvrtTms"),
    ("uint16", 1),
    ("enum16", "ChaGriSet"),
    ("sunssf", "WChaMax_SF"),
    ("sunssf", 3),
    ("sunssf", "ChaState_SF"),
    ("sunssf", 2),
    ("sunssf", "InOutWRte_SF"),
)


def _module(number: int) -> tuple[tuple[str, str | int], ...]:
    """One repetition in model 160. The names of its points end with its number."""
    return (
        ("uint16", f"ID{number}"),
        ("string8", f"IDStr{number}"),
        ("uint16", 2),
        ("uint16", f"DCW{number}"),
        ("acc32", 1),
        ("uint32", 1),
        ("int16", 1),
        ("enum16", 1),
        ("bitfield32", 1),
    )


MODULES = Model(
    160,
    ("sunssf", 2),
    ("sunssf", "DCW_SF"),
    ("sunssf", 1),
    ("bitfield32", 1),
    ("count", "N"),
    ("uint16", 1),
    *(run for number in range(1, 5) for run in _module(number)),
)

_PHASE = (("int16", 5), ("uint16", 2), ("uint64", 4))
MEASUREMENT = Model(
    701,
    ("enum16", "ACType St InvSt ConnSt"),
    ("bitfield32", 1),
    ("bitfield32", "DERMode"),
    ("int16", "W"),
    ("int16", 4),
    ("uint16", 2),
    ("uint32", 1),
    ("uint64", 4),
    ("int16", 6),
    *_PHASE * 3,
    ("uint16", 1),
    ("bitfield32", 1),
    ("sunssf", 3),
    ("sunssf", "W_SF"),
    ("sunssf", 6),
    ("string32", 1),
)

CAPACITY = Model(
    702,
    ("uint16", "WMaxRtg"),
    ("uint16", 7),
    ("uint16", "WChaRteMaxRtg WDisChaRteMaxRtg"),
    ("uint16", 9),
    ("enum16", 2),
    ("bitfield32", "CtrlModes"),
    ("bitfield16", 1),
    ("uint16", "WMax"),
    ("uint16", 17),
    ("bitfield16", 1),
    ("sunssf", "W_SF"),
    ("sunssf", 6),
)

_POWER_FACTOR_TIMER = (("enum16", 2), ("uint32", 2))
_POWER_FACTOR = (("uint16", 1), ("enum16", 1))
CONTROLS = Model(
    704,
    *_POWER_FACTOR_TIMER * 2,
    ("enum16", "WMaxLimPctEna"),
    ("uint16", "WMaxLimPct WMaxLimPctRvrt"),
    ("enum16", "WMaxLimPctEnaRvrt"),
    ("uint32", "WMaxLimPctRvrtTms WMaxLimPctRvrtRem"),
    ("enum16", "WSetEna WSetMod"),
    ("int32", "WSet WSetRvrt"),
    ("int16", "WSetPct WSetPctRvrt"),
    ("enum16", "WSetEnaRvrt"),
    ("uint32", "WSetRvrtTms WSetRvrtRem"),
    ("enum16", 3),
    ("int32", 2),
    ("int16", 2),
    ("enum16", 1),
    ("uint32", 2),
    *(("uint16", 1), ("enum16", 1)) * 2,
    ("sunssf", 1),
    ("sunssf", "WMaxLimPct_SF WSet_SF WSetPct_SF"),
    ("sunssf", 2),
    *_POWER_FACTOR * 4,
)

STORAGE = Model(
    713,
    ("uint16", "WHRtg WHAvail SoC"),
    ("uint16", 1),
    ("enum16", "Sta"),
    ("sunssf", "WH_SF Pct_SF"),
)

METER = Model(
    203,
    ("int16", 4),
    ("sunssf", 1),
    ("int16", "PhV PhVphA PhVphB PhVphC PPV PhVphAB PhVphBC PhVphCA"),
    ("sunssf", "V_SF"),
    ("int16", "Hz"),
    ("sunssf", "Hz_SF"),
    ("int16", "W"),
    ("int16", 3),
    ("sunssf", "W_SF"),
    *(("int16", 4), ("sunssf", 1)) * 3,
    *(("acc32", 8), ("sunssf", 1)) * 2,
    ("acc32", 16),
    ("sunssf", 1),
    ("bitfield32", "Evt"),
)
