"""Made-up lines in the styles of portals, loggers and utilities."""

from collections.abc import Callable
from datetime import datetime, timedelta, timezone

import pytest
from numpy.testing import assert_allclose

from mg_profiles import Profile, ProfileError

Read = Callable[..., Profile]
START = datetime(2024, 1, 31, 10, tzinfo=timezone.utc)
HOUR = timedelta(hours=1)

# Read in Berlin, each holds 2 kW from 11:00 local time and then 1 kW, in the column named first.
STYLES = {
    "pvgis": """P
Radiation database:\tPVGIS-SARAH3
time,P,G(i)
20240131:1010,2000.0,300.5
20240131:1110,1000.0,150.5

P: PV system power (W)
G(i): Global irradiance (W/m2)""",
    "pvwatts": """AC System Output
DC System Size (kW):,4,,
Month,Day,Hour,AC System Output (W)
1,31,11,2000
1,31,12,1000
Totals, , ,3000""",
    "sam": """System power generated
Time stamp,System power generated | (kW)
"Jan 31, 11:00 am",2
"Jan 31, 12:00 pm",1""",
    "pvsol": """Ertrag
Zeit;Ertrag
;kWh
31.01. 11:00;2
31.01. 12:00;1""",
    "nsrdb": """pv
Year,Month,Day,Hour,Minute,pv_kw
2024,1,31,11,0,2
2024,1,31,12,0,1""",
    "enphase": """Energy Produced
Date/Time,Energy Produced (Wh)
2024-01-31 11:00:00 +0100,"2,000.0"
2024-01-31 12:00:00 +0100,"1,000.0"
Total,"3,000.0\"""",
    "fronius": """PV production
Date and time,Energy | Symo 8.2-3-M (1),PV production
[dd.MM.yyyy HH:mm],[Wh],[Wh]
31.01.2024 11:00,2000,2000
31.01.2024 12:00,1000,1000""",
    "sma": """22 Total yield
sep=;
Version CSV1|Tool SunnyExplorer|Linebreaks CR/LF|Delimiter semicolon|Decimalpoint comma

;SN: 11;SN: 11;SN: 22;SN: 22
;SB 3000;SB 3000;SB 3000;SB 3000
;11;11;22;22
;Total yield;Power;Total yield;Power
;Counter;Analog;Counter;Analog
dd.MM.yyyy HH:mm:ss;kWh;kW;kWh;kW
31.01.2024 11:00:00;1,000;0,000;8000,500;0,000
31.01.2024 12:00:00;1,000;0,000;8002,500;2,000
31.01.2024 13:00:00;1,000;0,000;8003,500;1,000""",
    "sunny portal": """Power / Mean values
 ;Power / Mean values [kW]
="31/01/2024 11:00";2,00
="31/01/2024 12:00";1,00""",
    "huawei": """INV-2 Active power(kW)
Time range:,2024-01-31 00:00:00 - 2024-01-31 23:59:59
Export time:,2024-02-01 08:00:00
Site Name,ManageObject,Start Time,Active power(kW),Status,Daily energy(kWh)
Barn,INV-1,2024-01-31 11:00:00,5,On,1
Barn,INV-2,2024-01-31 11:00:00,2,On,1
Barn,INV-1,2024-01-31 12:00:00,6,On,6
Barn,INV-2,2024-01-31 12:00:00,1,On,3""",
    "victron": """PV - DC-coupled
timestamp,System overview [0],System overview [0],Battery Monitor [512]
Europe/London (+00:00),PV - DC-coupled,Grid alarm,Voltage
,W,,V
2024-01-31 10:00:00,2000,Ok,52.1
2024-01-31 11:00:00,1000,Ok,52.4""",
    "tesla": """Solar
Date time,Home (kW),Solar (kW),Energy Remaining (%)
2024-01-31T02:00:00.000-08:00,0.4,2,55
2024-01-31T03:00:00.000-08:00,0.3,1,60""",
    "growatt": """Pac
Serial number,Time,Status,Vpv1(V),Pac(W),Eac today(kWh)
AB12345678,2024-01-31 12:00:00,Normal,301.5,1000.0,3.0
AB12345678,2024-01-31 11:00:00,Normal,300.1,2000.0,1.0""",
    "shelly": """Active energy Wh (A)
Date/time UTC,Active energy Wh (A),Returned energy Wh (A)
2024-01-31 10:00,2000.00,0.00
2024-01-31 11:00,1000.00,0.00""",
    "grafana": """pv
"Time","pv"
2024-01-31 11:00:00,2 kW
2024-01-31 12:00:00,1 kW""",
    "home assistant": """sensor.pv_kw
entity_id,state,last_changed
sensor.load_kw,7,2024-01-31T10:20:00.000Z
sensor.load_kw,unavailable,2024-01-31T10:40:00.000Z
sensor.pv_kw,2,2024-01-31T10:00:00.000Z
sensor.pv_kw,1,2024-01-31T11:00:00.000Z""",
    "green button": """USAGE
Name,A CUSTOMER
Account Number,1234567890

TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES
Electric usage,1/31/2024,11:00,11:59,2.00,kWh,$0.50,
Electric usage,1/31/2024,12:00,12:59,1.00,kWh,$0.25,""",
    "octopus": """Consumption
Consumption (kWh), Start, End
2.0, 2024-01-31T10:00:00+00:00, 2024-01-31T11:00:00+00:00
1.0, 2024-01-31T11:00:00+00:00, 2024-01-31T12:00:00+00:00""",
    "esb": """Active Import Interval
MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time
10000000001,31000001,1.0,Active Import Interval (kW),31-01-2024 13:00
10000000001,31000001,0.0,Active Export Interval (kW),31-01-2024 13:00
10000000001,31000001,2.0,Active Import Interval (kW),31-01-2024 12:00
10000000001,31000001,0.0,Active Export Interval (kW),31-01-2024 12:00""",
    "fluvius": """Afname
Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);Register;Volume;Eenheid
31-01-2024;11:00:00;31-01-2024;12:00:00;Afname;2,0;kWh
31-01-2024;11:00:00;31-01-2024;12:00:00;Injectie;0,0;kWh
31-01-2024;12:00:00;31-01-2024;13:00:00;Afname;1,0;kWh
31-01-2024;12:00:00;31-01-2024;13:00:00;Injectie;0,0;kWh""",
    "german utility": """Verbrauch
Einheit:;kWh
Datum;Uhrzeit;Verbrauch;Status
31.01.2024;11:00-12:00;2,000;W
31.01.2024;12:00-13:00;1,0;W""",
    "aligned with spaces": """pv
time               pv (kW)   load (kW)
2024-01-31 11:00   2.0       0.5
2024-01-31 12:00   1.0       0.5""",
}


@pytest.mark.parametrize("style", STYLES)
def test_style_is_understood(read: Read, style: str) -> None:
    column, content = STYLES[style].split("\n", 1)
    profile = read(content, column, zone="Europe/Berlin", year=2024)
    assert (profile.start, profile.end) == (START, START + 2 * HOUR)
    watts = {"W": 1, "kW": 1000}[profile.unit]
    assert_allclose(profile.mean(START, HOUR, 2) * watts, [2000, 1000])


def test_shared_column_is_refused_with_the_entities_to_choose_from(read: Read) -> None:
    with pytest.raises(ProfileError, match=r"'sensor\.load_kw'.*'sensor\.pv_kw'"):
        read(STYLES["home assistant"].split("\n", 1)[1], "state")


def test_zero_lasts_through_the_night_in_a_log_of_changes(read: Read) -> None:
    rows = [f"{START + hours * HOUR},{state}" for hours, state in enumerate([3, 1, 2, 0])]
    content = "\n".join(["last_changed,pv", *rows, f"{START + 20 * HOUR},4"])
    assert read(content).mean(START, HOUR, 21).tolist() == [3, 1, 2, *[0] * 17, 4]


@pytest.mark.parametrize("first", [0, 1])
def test_row_may_hold_a_day_with_a_column_for_each_hour(read: Read, first: int) -> None:
    clocks = ",".join(f"{(first + hour) % 24}:00" for hour in range(24))
    rows = [
        f"{channel},2024-01-{day},{','.join([str(day * scale)] * 24)}"
        for day in (31, 30)
        for channel, scale in (("load", 2), ("pv", 1))
    ]
    profile = read("\n".join([f"Channel,Date,{clocks}", *rows]), unit="kW")
    assert profile.mean(START - 34 * HOUR, HOUR, 48).tolist() == [30] * 24 + [31] * 24
