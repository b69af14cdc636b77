"""The SunSpec points that the driver uses, under their published names.

Offsets count from a model's ID register.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class PointType:
    name: str
    size: int
    """In registers."""
    signed: bool
    not_implemented: int = 0
    """For an integer. A float is NaN instead, and a string is empty."""


INT16 = PointType("int16", 1, True, -0x8000)
INT32 = PointType("int32", 2, True, -0x8000_0000)
UINT16 = PointType("uint16", 1, False, 0xFFFF)
UINT32 = PointType("uint32", 2, False, 0xFFFF_FFFF)
ENUM16 = PointType("enum16", 1, False, 0xFFFF)
BITFIELD16 = PointType("bitfield16", 1, False, 0xFFFF)
BITFIELD32 = PointType("bitfield32", 2, False, 0xFFFF_FFFF)
SCALE_FACTOR = PointType("sunssf", 1, True, -0x8000)
FLOAT32 = PointType("float32", 2, True)
STRING16 = PointType("string", 8, False)
STRING32 = PointType("string", 16, False)


@dataclass(frozen=True)
class Point:
    offset: int
    type: PointType
    factor_offset: int = 0
    """0 if it has no scale factor."""

    @property
    def offsets(self) -> range:
        return range(self.offset, self.offset + self.type.size)


COMMON = 1
INVERTERS = (701, 103, 102, 101, 113, 112, 111)
METERS = (203, 204, 202, 201, 213, 214, 212, 211)
MODULES = range(24)
"""The DC modules of model 160. Their points are named like `DCW.0`."""
MODULE_SIZE = 20

_OLDER_INVERTER = {"W": Point(14, INT16, 15), "St": Point(38, ENUM16)}
_FLOAT_INVERTER = {"W": Point(22, FLOAT32), "St": Point(48, ENUM16)}
_METER = {
    "PhV": Point(7, INT16, 15),
    "PhVphA": Point(8, INT16, 15),
    "PPV": Point(11, INT16, 15),
    "W": Point(18, INT16, 22),
}
_FLOAT_METER = {
    "PhV": Point(10, FLOAT32),
    "PhVphA": Point(12, FLOAT32),
    "PPV": Point(18, FLOAT32),
    "W": Point(28, FLOAT32),
}

POINTS: dict[int, dict[str, Point]] = {
    COMMON: {"Mn": Point(2, STRING32), "Md": Point(18, STRING32), "Opt": Point(34, STRING16)},
    **dict.fromkeys((101, 102, 103), _OLDER_INVERTER),
    **dict.fromkeys((111, 112, 113), _FLOAT_INVERTER),
    120: {
        "DERTyp": Point(2, ENUM16),
        "WRtg": Point(3, UINT16, 4),
        "WHRtg": Point(19, UINT16, 20),
        "MaxDisChaRte": Point(25, UINT16, 26),
    },
    121: {"WMax": Point(2, UINT16, 22)},
    123: {
        "WMaxLimPct": Point(5, UINT16, 23),
        "WMaxLimPct_WinTms": Point(6, UINT16),
        "WMaxLimPct_RvrtTms": Point(7, UINT16),
        "WMaxLim_Ena": Point(9, ENUM16),
    },
    124: {
        "WChaMax": Point(2, UINT16, 18),
        "StorCtl_Mod": Point(5, BITFIELD16),
        "ChaState": Point(8, UINT16, 22),
        "OutWRte": Point(12, INT16, 25),
        "InWRte": Point(13, INT16, 25),
        "InOutWRte_WinTms": Point(14, UINT16),
        "InOutWRte_RvrtTms": Point(15, UINT16),
        "ChaGriSet": Point(17, ENUM16),
    },
    160: {
        **{f"IDStr.{index}": Point(11 + MODULE_SIZE * index, STRING16) for index in MODULES},
        **{f"DCW.{index}": Point(21 + MODULE_SIZE * index, UINT16, 4) for index in MODULES},
    },
    **dict.fromkeys((201, 202, 203, 204), _METER),
    **dict.fromkeys((211, 212, 213, 214), _FLOAT_METER),
    701: {
        "St": Point(3, ENUM16),
        "InvSt": Point(4, ENUM16),
        "ConnSt": Point(5, ENUM16),
        "DERMode": Point(8, BITFIELD32),
        "W": Point(10, INT16, 116),
    },
    702: {"WMaxRtg": Point(2, UINT16, 45), "WMax": Point(26, UINT16, 45)},
    704: {
        "WMaxLimPctEna": Point(14, ENUM16),
        "WMaxLimPct": Point(15, UINT16, 54),
        "WMaxLimPctEnaRvrt": Point(17, ENUM16),
        "WMaxLimPctRvrtTms": Point(18, UINT32),
        "WSetEna": Point(22, ENUM16),
        "WSetMod": Point(23, ENUM16),
        "WSet": Point(24, INT32, 55),
        "WSetEnaRvrt": Point(30, ENUM16),
        "WSetRvrtTms": Point(31, UINT32),
    },
    713: {"WHRtg": Point(2, UINT16, 7), "SoC": Point(4, UINT16, 8)},
    802: {
        "WHRtg": Point(3, UINT16, 53),
        "WDisChaRteMax": Point(5, UINT16, 54),
        "SoC": Point(11, UINT16, 56),
        "State": Point(22, ENUM16),
        "W": Point(47, INT16, 63),
    },
}
