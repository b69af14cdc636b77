"""What a date, a time of day and the name of a time column look like."""

import re

_WORD = r"[^\W\d_]{3,9}\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th|\.)?"
_YEAR = r"(?:\d{4}|\d\d)"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_DATE = "|".join(
    [
        r"\d{4}[-/.]\s?\d{1,2}[-/.]\s?\d{1,2}\.?",
        rf"\d{{1,2}}[-/.]\s?\d{{1,2}}[-/.]\s?{_YEAR}",
        rf"{_DAY}[-/\s]*{_WORD}[-/,\s]*{_YEAR}",
        rf"{_WORD}[-/\s]+{_DAY}[-/,\s]+{_YEAR}",
        rf"\d{{4}}[-/\s]{_WORD}[-/\s]\d{{1,2}}",
        r"(?:19|20)\d\d[01]\d[0-3]\d",
    ]
)
_HALF = r"\s*[ap]\.?\s?m\.?"
_CLOCK = rf"\d{{1,2}}(?::\d\d(?::\d\d(?:[.,]\d+)?)?(?:{_HALF})?|{_HALF})"
# Without the date before them, 0030 and 00.30 would be plain numbers.
_BARE_CLOCK = r"\d{4}(?:\d\d)?|\d{1,2}\.\d\d(?:\.\d\d)?"
OFFSET = r"[-+]\d{1,2}(?::?\d\d)?"
_ZONE = rf"(?:\s*(?P<zone>(?:utc|gmt)?{OFFSET}|[a-z]{{1,5}}))?"

STAMP = re.compile(
    rf"{_WEEKDAY}(?P<date>{_DATE})"
    rf"(?:(?:[T_:]|,?\s+(?:at\s+|-\s+)?|,)(?P<clock>{_CLOCK}|{_BARE_CLOCK}){_ZONE})?",
    re.IGNORECASE,
)
TIME_OF_DAY = re.compile(rf"(?:{_CLOCK}){_ZONE}", re.IGNORECASE)
# Loose on purpose: a mistyped stamp must be reported, not skipped as a title or a footer.
RESEMBLES_STAMP = re.compile(r"\d+[-/.:]\d|\d{5}|\d.*\d:\d\d")
TIME_NAME = re.compile(r"time|date|datum|zeit|fecha|epoch|unix", re.IGNORECASE)
# Days since 1900 as spreadsheets count them, or seconds or milliseconds since 1970.
SERIAL_DAYS = re.compile(r"[2-7]\d{4}(?:[.,]\d+)?")
UNIX_TIME = re.compile(r"\d{9,10}(?:\.\d+)?|1\d{12}")
END_NAME = re.compile(r"(?<![a-z])(?:end|ende|ending|to|until|bis)(?![a-z])|endtime", re.IGNORECASE)
