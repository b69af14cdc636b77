"""Finds the column that a user means."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import partial

from mg_profiles.decoding import CODE_PAGES
from mg_profiles.errors import ProfileError, quoted
from mg_profiles.table import Table
from mg_profiles.units import without_unit

_MOST_LISTED = 30


def find_column(table: Table, wanted: str) -> int:
    """The closest match wins: exact, then ignoring case and spacing, then ignoring the unit."""
    # Under an ASCII locale, a name typed on the command line arrives as escaped UTF-8 bytes.
    wanted = wanted.encode(errors="surrogateescape").decode(errors="replace")
    names = {index: table.names[index] for index in table.value_columns}
    for spell, target in _comparisons(wanted, table.encoding):
        found = [index for index, name in names.items() if spell(name) == target]
        if len(found) == 1:
            return found[0]
        if found:
            raise ProfileError(
                f"{quoted(wanted)} fits more than one column: "
                + _listed([f"{quoted(names[index])} (column {index + 1})" for index in found])
                + "; give the full name, or rename one"
            )
    folded = {_fold(without_unit(name)): name for name in names.values()}
    nearest = difflib.get_close_matches(_fold(without_unit(wanted)), folded, n=1, cutoff=0.5)
    hint = f" Did you mean {quoted(folded[nearest[0]])}?" if nearest else ""
    raise ProfileError(
        f"has no column of values named {quoted(wanted)}.{hint} Beside the time, it has: "
        + (_listed([quoted(name) for name in names.values()]) or "nothing")
    )


def _comparisons(wanted: str, encoding: str) -> Iterator[tuple[Callable[[str], str], str]]:
    yield str, wanted.strip()
    target = _fold(wanted)
    # A file does not say its code page, so the name asked for settles it.
    for page in (encoding, *(CODE_PAGES if encoding in CODE_PAGES else ())):
        for keep_unit in (True, False):
            yield partial(_respell, read_as=encoding, saved_as=page, keep_unit=keep_unit), target


def _respell(name: str, *, read_as: str, saved_as: str, keep_unit: bool) -> str:
    if saved_as != read_as:
        name = name.encode(read_as, errors="replace").decode(saved_as, errors="replace")
    return _fold(name if keep_unit else without_unit(name))


def _fold(name: str) -> str:
    # A final hyphen stays: "P+" and "P-" are import and export.
    return re.sub(r"[\s_()\[\]]|-(?=\w)", "", unicodedata.normalize("NFKC", name).casefold())


def _listed(items: list[str]) -> str:
    more = f" and {len(items) - _MOST_LISTED} more" if len(items) > _MOST_LISTED else ""
    return ", ".join(items[:_MOST_LISTED]) + more
