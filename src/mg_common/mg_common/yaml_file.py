"""Reads YAML into plain values, remembering the line that each key stands on."""

import codecs
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode, SequenceNode

from mg_common.errors import InputError

MOST_BYTES = 2_000_000
MOST_VALUES = 500_000
MOST_DEPTH = 12

Key = tuple[str | int, ...]

_MARKED_ENCODINGS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_UNDECODED = "\N{REPLACEMENT CHARACTER}"


@dataclass
class Parsed:
    """Scalars stay text, or None: the model that takes them knows which are numbers."""

    value: Any = None
    lines: dict[Key, int] = field(default_factory=dict)


def read_yaml(path: Path) -> Parsed:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > MOST_BYTES:
        raise InputError(f"{path}: is larger than the limit of {MOST_BYTES // 10**6} MB")
    return parse_yaml(_decode(data), str(path))


def parse_yaml(text: str, source: str) -> Parsed:
    try:
        root = YAML(typ="safe", pure=True).compose(text)
    except MarkedYAMLError as error:
        line = error.problem_mark.line + 1
        tabs = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        raise InputError(f"{source}, line {line}: not valid YAML: {error.problem}{tabs}") from None
    except YAMLError:
        raise InputError(f"{source}: is not a YAML text file") from None
    except RecursionError:
        raise InputError(f"{source}: is nested more than {MOST_DEPTH} deep") from None
    parsed = Parsed()
    if root is not None:
        parsed.value = _plain(root, (), parsed.lines, source)
    return parsed


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKED_ENCODINGS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    # A legacy code page is harmless in comments. In a value it is refused, not guessed.
    text = data.decode(encoding or "utf-8-sig", errors="replace")
    return text.replace("\N{NO-BREAK SPACE}", " ").removesuffix("\x1a")


def _plain(node: Node, key: Key, lines: dict[Key, int], source: str) -> Any:
    line = lines.setdefault(key, node.start_mark.line + 1)
    # Aliases can make a short file huge, or endless.
    if len(lines) > MOST_VALUES:
        raise InputError(f"{source}: holds more than the limit of {MOST_VALUES:,} values")
    if len(key) > MOST_DEPTH:
        raise InputError(f"{source}, line {line}: is nested more than {MOST_DEPTH} deep")
    if isinstance(node, SequenceNode):
        return [_plain(item, (*key, i), lines, source) for i, item in enumerate(node.value)]
    if isinstance(node, MappingNode):
        return _mapping(node, key, lines, source)
    return None if str(node.tag).endswith(":null") else _text(node, source)


def _mapping(node: MappingNode, key: Key, lines: dict[Key, int], source: str) -> dict[str, Any]:
    own: dict[str, Any] = {}
    for name_node, value_node in node.value:
        name, line = _text(name_node, source), name_node.start_mark.line + 1
        if name in own:
            raise InputError(f"{source}, line {line}: the key '{name}' is given twice")
        lines[(*key, name)] = line
        own[name] = _plain(value_node, (*key, name), lines, source)
    merged = own.pop("<<", [])
    for defaults in merged if isinstance(merged, list) else [merged]:
        if not isinstance(defaults, dict):
            raise InputError(f"{source}, line {lines[(*key, '<<')]}: '<<' takes a mapping")
        own = defaults | own
    return own


def _text(node: Node, source: str) -> str:
    where = f"{source}, line {node.start_mark.line + 1}"
    if not isinstance(node, ScalarNode):
        raise InputError(f"{where}: a key must be plain text")
    if _UNDECODED in node.value:
        raise InputError(f"{where}: has a character that is not UTF-8; save the file as UTF-8")
    return str(node.value).strip()
