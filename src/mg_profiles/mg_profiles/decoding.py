"""From the bytes of a file to its text."""

import codecs
from pathlib import Path

from charset_normalizer import from_bytes

from mg_profiles.errors import ProfileError

MAX_BYTES = 50_000_000
MAX_LINES = 600_000  # a year at one minute, with room to spare

# What Windows, DOS and old Macs save in, the commonest first.
CODE_PAGES = (
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 949, 950)),
    *("gb18030", "cp874", "cp850", "cp866", "mac_roman"),
)

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack the CSV file first",
    b"%PDF": "a PDF document; export the data as CSV",
}
_CONTROL_CHARACTERS = [chr(code) for code in range(9)]


def read_bytes(file: Path) -> bytes:
    with file.open("rb") as stream:
        data = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ProfileError(
            f"is larger than the limit of {MAX_BYTES / 1e6:g} MB; "
            "keep only the period and the columns you need"
        )
    return data


def decode(data: bytes) -> tuple[str, str]:
    """The text, with every line ending in a line feed, and the encoding it was read in."""
    for signature, kind in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise ProfileError(f"is {kind}")

    encoding = _encoding(data)
    # A damaged character in a cell that matters is reported later, with its line.
    text = data.decode(encoding, errors="replace")
    # Joined files have marks in the middle; loggers and DOS pad the end.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if any(character in text for character in _CONTROL_CHARACTERS):
        raise ProfileError("holds binary data, not text; export the data as CSV")
    if not text.strip():
        raise ProfileError("is empty; it needs a header such as 'time,power' and rows below it")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MAX_LINES:
        raise ProfileError(
            f"has more than the limit of {MAX_LINES:,} lines; keep only the period you need"
        )
    return text, encoding


def _encoding(data: bytes) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(marks):
            return encoding
    # Unmarked UTF-16: digits and separators have a zero in every other byte.
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _likely_code_page(data)
    return "utf-8"


def _likely_code_page(data: bytes) -> str:
    """Only names depend on this choice, and they are looked up in every code page."""
    telling = b"\n".join(line for line in data[:65536].splitlines() if not line.isascii())
    plausible = {
        codecs.lookup(name).name
        for match in from_bytes(telling[:4096], cp_isolation=list(CODE_PAGES))
        for name in match.could_be_from_charset
    }
    return next((page for page in CODE_PAGES if codecs.lookup(page).name in plausible), "cp1252")
