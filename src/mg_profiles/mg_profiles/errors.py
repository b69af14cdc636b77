"""The one error that a bad file raises, and wording that messages share."""

from collections.abc import Sequence


class ProfileError(ValueError):
    """A file cannot be read: says the file, the line or column, and what would be right."""


def quoted(text: str) -> str:
    """Text from the file, kept short and printable for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def name_lines(lines: Sequence[int]) -> str:
    """'line 4', or 'line 4 and 2 more'."""
    more = f" and {len(lines) - 1} more" if len(lines) > 1 else ""
    return f"line {lines[0]}{more}"
