"""Paths as people write them."""

import os
from pathlib import Path


def relative_to(folder: Path, written: str) -> Path:
    """The file that a path written in `folder` means, even if it was written on Windows."""
    # Unlike Path's, this expanduser leaves an unknown ~name alone.
    return folder / os.path.expanduser(written.replace("\\", "/"))  # noqa: PTH111
