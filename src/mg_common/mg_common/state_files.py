"""What a hub or controller keeps on disk: replaced in one move, and checked when it is read."""

import fcntl
import hashlib
import json
import os
from pathlib import Path
from typing import IO, Any

from mg_common.errors import InputError
from mg_common.site import CONTROLLER
from mg_common.topics import token

FORMAT = 1


class DamagedError(Exception):
    """The file cannot be used. It has been moved aside."""


def default_state_folder() -> Path:
    """systemd's, or else the user's."""
    if given := os.environ.get("STATE_DIRECTORY"):
        return Path(given)
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "microgrid"


def lock_file(folder: Path, owner: str) -> Path:
    return folder / f"{token(owner)}.lock"


def claim(folder: Path, owner: str) -> IO[str]:
    """Keeps a second `owner` out of `folder` for as long as the file stays open."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = lock_file(folder, owner).open("w")
    except OSError as error:
        raise InputError(f"{folder}: cannot hold the state: {error.strerror}") from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        who = "the controller" if owner == CONTROLLER else f"hub '{owner}'"
        raise InputError(
            f"{who} is already running with its state in {folder}; "
            "stop it, or the `microgrid start` that runs it"
        ) from None
    return lock


def is_claimed(folder: Path, owner: str) -> bool:
    with lock_file(folder, owner).open() as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def write_state(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps({"format": FORMAT, **content}, separators=(",", ":")).encode()
    draft = path.with_suffix(".tmp")
    with draft.open("wb") as file:
        file.write(hashlib.sha256(text).hexdigest().encode() + b"\n" + text)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def read_state(path: Path) -> dict[str, Any] | None:
    """None if there is no such file."""
    if not path.exists():
        return None
    checksum, _, text = path.read_bytes().partition(b"\n")
    problem = "is damaged"
    if checksum == hashlib.sha256(text).hexdigest().encode():
        content: dict[str, Any] = json.loads(text)
        if content["format"] == FORMAT:
            return content
        problem = f"has the newer format {content['format']}"
    aside = path.replace(path.with_suffix(".unused"))
    raise DamagedError(f"{path} {problem}, and has been moved to {aside.name}")
