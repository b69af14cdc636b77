"""Encodings, layouts, and files that are not tables."""

import os
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from mg_profiles import Profile, ProfileError, read_profile
from mg_profiles.decoding import MAX_BYTES, MAX_LINES

Read = Callable[..., Profile]
UTC = ZoneInfo("UTC")
START = datetime(2024, 1, 31, 10, tzinfo=timezone.utc)
HOUR = timedelta(hours=1)
HEADER = "time,pv,load\n"
FIRST = "2024-01-31 10:00,1.5,7\n"
SECOND = "2024-01-31 11:00,2.25,8\n"
CLEAN = HEADER + FIRST + SECOND

FORMS: dict[str, str | bytes] = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.rstrip(),
    "zero padding": CLEAN + "\0\0\0",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": '"time", "pv"\n"2024-01-31 10:00", "1,5" \n"2024-01-31 11:00", "2,25"\n',
    "blank rows": f"\n{HEADER}\n{FIRST}  \n,,\n{SECOND},,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "titles": "Roof; report\nFrom,2024-01-31\nTo,2024-02-01\nSize,4\n\n" + CLEAN,
    "date as title": "2024-01-31\n" + CLEAN,
    "quoted tab in title": 'Site,"north\t",\n' + CLEAN,
    "group names": "When,Values,\n" + CLEAN,
    "row of units": f"{HEADER},-,kW\n{FIRST}{SECOND}",
    "totals": CLEAN + "Total,3.75,15\n,3.75,15\n2 rows\n",
    "subtotal and comment": f"{HEADER}{FIRST}Subtotal,1.5,7\n# cleaned\n{SECOND}",
    "joined exports": f"{HEADER}{FIRST}\ufeff{CLEAN}",
    "unnamed time column": CLEAN.removeprefix("time"),
    "time last": "pv;time\n1,5;2024-01-31 10:00\n2,25;2024-01-31 11:00\n",
    "unsorted": HEADER + SECOND + FIRST,
    "repeated row": CLEAN + FIRST,
    "repeat that was blank": f"{HEADER}2024-01-31 10:00,,\n{FIRST}{SECOND}",
    "end before start": "end,start,pv\n2024-01-31 11:00,2024-01-31 10:00,1.5\n"
    "2024-01-31 12:00,2024-01-31 11:00,2.25\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_saved_form_reads_like_the_clean_file(read: Read, form: str) -> None:
    profile = read(FORMS[form])
    assert (profile.start, profile.end) == (START, START + 2 * HOUR)
    assert profile.mean(START, HOUR, 2).tolist() == [1.5, 2.25]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Zähler", "cp1252"), ("Zużycie", "cp1250"), ("Мощность", "cp1251"), ("発電", "cp932")],
)
def test_column_is_found_in_a_legacy_code_page(read: Read, name: str, encoding: str) -> None:
    profile = read(CLEAN.replace("pv", f"{name} (kW)").encode(encoding), name)
    assert (profile.unit, profile.mean(START, HOUR, 1)[0]) == ("kW", 1.5)


def test_column_is_found_despite_a_stray_byte(read: Read) -> None:
    assert read(CLEAN.replace("pv", "Zähler").encode() + b"\xa9 ACME", "Zähler").energy == 3.75


def test_only_a_file_with_skipped_lines_has_notes(read: Read) -> None:
    assert read(CLEAN).notes == ()
    assert read(CLEAN + "Total,3.75,15\n").notes == ("skipped as not data: line 4",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (" \n", "is empty"),
        (b"PK\x03\x04\x14\x00", r"\.xlsx.*CSV"),
        (bytes(range(256)), "binary"),
        (HEADER, "no rows with a date"),
        (FIRST + SECOND, "no header"),
        (HEADER + FIRST, "fewer than two times"),
        (HEADER + FIRST + FIRST, "fewer than two times"),
        (CLEAN + "2024-01-31 12:00,1,5,7\n", "line 4 has 4 cells"),
        (f'{HEADER}{FIRST}2024-01-31 10:30,1,"7\n{SECOND}', "line 3 opens a quote"),
        (f"{HEADER}{FIRST},3,4\n{SECOND}", "line 3: '' is not a date"),
        (f"{HEADER}2024-01-3x 09:00,1,2\n{FIRST}{SECOND}", "line 2: .* is not a date"),
        (CLEAN + "2024-01-3x 12:00,1,2\n", "line 4: .* is not a date"),
        (CLEAN + "2024-01-31 10:00,9,7\n", "lines 2 and 4 give different values"),
        ("day,pv\n2024-01-30,1\n2024-01-31,2\n", "too coarse"),
    ],
)
def test_refusal_names_the_file_and_cause(read: Read, content: str | bytes, message: str) -> None:
    with pytest.raises(ProfileError, match=rf"profile0\.csv: .*{message}"):
        read(content)


def test_path_that_is_not_a_file_is_refused(tmp_path: Path) -> None:
    with pytest.raises(ProfileError, match="is a directory"):
        read_profile(tmp_path, "pv", timezone=UTC)
    with pytest.raises(ProfileError, match=r"absent\.csv: no such file"):
        read_profile(tmp_path / "absent.csv", "pv", timezone=UTC)


def test_file_past_a_limit_is_refused(read: Read, tmp_path: Path) -> None:
    with pytest.raises(ProfileError, match="600,000 lines"):
        read(HEADER + FIRST * MAX_LINES)
    file = tmp_path / "large.csv"
    file.touch()
    os.truncate(file, MAX_BYTES + 1)
    with pytest.raises(ProfileError, match="50 MB"):
        read_profile(file, "pv", timezone=UTC)


def test_file_is_parsed_again_only_when_it_changes(tmp_path: Path) -> None:
    file = tmp_path / "site.csv"
    file.write_text(CLEAN)
    read_profile(file, "pv", timezone=UTC)
    modified = file.stat().st_mtime_ns
    file.write_text(CLEAN.replace(",7", ",9"))
    for stamp, expected in [(modified, 7), (modified + 10**10, 9)]:
        os.utime(file, ns=(stamp, stamp))
        assert read_profile(file, "load", timezone=UTC).mean(START, HOUR, 1)[0] == expected
