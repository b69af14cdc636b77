"""The definition and hash of a message type, from the files that rosidl installed."""

import json
import os
import sys
from functools import cache
from pathlib import Path

SEPARATOR = "=" * 80


@cache
def describe(type_name: str) -> tuple[str, str]:
    """Its `.msg` text followed by those of the types it uses, as rosbag2 has it, and its hash."""
    own, *used = json.loads(_installed(type_name, "json"))["type_hashes"]
    parts = [_installed(type_name, "msg")]
    for name in (entry["type_name"] for entry in used):
        parts.append(f"{SEPARATOR}\nMSG: {name.replace('/msg/', '/')}\n{_installed(name, 'msg')}")
    return "\n".join(parts), own["hash_string"]


def _installed(type_name: str, suffix: str) -> str:
    prefixes = [
        *filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)),
        sys.prefix,
    ]
    for prefix in prefixes:
        if (path := Path(prefix, "share", f"{type_name}.{suffix}")).exists():
            return path.read_text(encoding="utf-8")
    raise FileNotFoundError(f"{type_name}.{suffix} is under none of {', '.join(prefixes)}")
