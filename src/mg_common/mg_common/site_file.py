"""Reads the site from a site or scenario file."""

from collections.abc import Callable, Sequence
from pathlib import Path

from mg_common.document import read_document
from mg_common.paths import relative_to
from mg_common.site import Site


def read_site(
    name: str, settings: Sequence[str] = (), find: Callable[[str, Path], Path] | None = None
) -> Site:
    """A site file, or the site of a scenario. `find` may know of other places to look."""
    find = find or (lambda written, folder: relative_to(folder, written))
    document = read_document(find(name, Path()), find)
    document.override(settings)
    document.data.pop("simulation", None)
    return document.validate(Site)
