"""From the bytes that an editor or a spreadsheet saved to the YAML text that was meant."""

import codecs
import re

_MARKED_ENCODINGS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_WIDE_SPACES = str.maketrans("\xa0\u202f", "  ", "\ufeff\u200b")
_SPREADSHEET_CELL = re.compile(r'"((?:[^"]|"")+)"')
# Straight quotes are matched too, so that curly ones inside them are passed over.
_QUOTED = re.compile(
    r"""(?P<lead>^\s*(?:-\s+)?|:\s+|[\[{,]\s*)
    (?:"(?:[^"\\]|\\.)*" | '(?:[^']|'')*'
      | (?:[“”„«»](?P<double>[^“”„«»]*)[“”«»"] | [‘’‚](?P<single>[^‘’‚]*)[‘’'])
        (?=\s*(?:[:,\]}\#]|$)))""",
    re.VERBOSE,
)


def marked_encoding(data: bytes) -> str | None:
    """The Unicode encoding that the first bytes show, if they do."""
    for mark, encoding in _MARKED_ENCODINGS:
        if data.startswith(mark):
            return encoding
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def tidy(text: str) -> str:
    """Undoes what word processors and spreadsheets do to text. Lines keep their numbers."""
    lines = re.split(r"\r*\n|\r", text.translate(_WIDE_SPACES).rstrip("\0\x1a"))
    # Beside spaces, nobody can tell how deep a tab was meant to be.
    if not any(re.match(r"\t* +[^ #]", line) for line in lines):
        lines = [re.sub(r"^\t+", lambda tabs: "  " * len(tabs[0]), line) for line in lines]
    return "\n".join(_with_straight_quotes(_out_of_its_cell(line.rstrip())) for line in lines)


def _out_of_its_cell(line: str) -> str:
    """A spreadsheet saves a line that has a comma or a quote in quotes of its own."""
    cell = _SPREADSHEET_CELL.fullmatch(line)
    return cell[1].replace('""', '"') if cell else line


def _with_straight_quotes(line: str) -> str:
    def straighten(match: re.Match[str]) -> str:
        inner = match["double"] or match["single"]
        in_prose = match["lead"].startswith(",") and not {*"[{"} & {*line[: match.start()]}
        if inner is None or in_prose:
            return match[0]
        return match["lead"] + "'" + inner.replace("'", "''") + "'"

    return line if line.isascii() else _QUOTED.sub(straighten, line)
