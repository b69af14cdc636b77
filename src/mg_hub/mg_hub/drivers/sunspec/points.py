"""The SunSpec points that the driver uses, under their published names.

Offsets count from a model's ID register. In each model these points lie within 125 registers, so
one request fetches the values together with their scale factors.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class PointType:
    name: str
    size: int
    """In registers."""
    signed: bool
    not_implemented: int


INT16 = PointType("int16", 1, True, -0x8000)
INT32 = PointType("int32", 2, True, -0x8000_0000)
UINT16 = PointType("uint16", 1, False, 0xFFFF)
UINT32 = PointType("uint32", 2, False, 0xFFFF_FFFF)
ENUM16 = PointType("enum16", 1, False, 0xFFFF)
BITFIELD16 = PointType("bitfield16", 1, False, 0xFFFF)
BITFIELD32 = PointType("bitfield32", 2, False, 0xFFFF_FFFF)
SCALE_FACTOR = PointType("sunssf", 1, True, -0x8000)


@dataclass(frozen=True)
class Point:
    offset: int
    type: PointType
    factor_offset: int | None = None

    @property
    def end(self) -> int:
        """The offset just past the value and its scale factor."""
        return max(self.offset + self.type.size, (self.factor_offset or 0) + 1)


INVERTERS = (701, 103, 102, 101)
METERS = (203, 204, 202, 201)

_OLDER_INVERTER = {"W": Point(14, INT16, 15), "St": Point(38, ENUM16)}
_METER = {
    "PhV": Point(7, INT16, 15),
    "PhVphA": Point(8, INT16, 15),
    "PPV": Point(11, INT16, 15),
    "W": Point(18, INT16, 22),
}

POINTS: dict[int, dict[str, Point]] = {
    **dict.fromkeys((101, 102, 103), _OLDER_INVERTER),
    120: {"WRtg": Point(3, UINT16, 4), "WHRtg": Point(19, UINT16, 20)},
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
    },
    **dict.fromkeys(METERS, _METER),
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
    802: {"WHRtg": Point(3, UINT16, 53), "SoC": Point(11, UINT16, 56), "State": Point(22, ENUM16)},
}
