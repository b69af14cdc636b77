"""Writes a rosbag2 folder: MCAP files and their `metadata.yaml`."""

import io
import json
import os
import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from mg_tools.bags.definitions import describe
from mg_tools.bags.format import FORMAT, FORMAT_KEY, METADATA_NAME, SCENARIO_KEY
from mg_tools.bags.mcap_file import McapFile

ROSBAG2_VERSION = 9
SYNC_SECONDS = 1.0


@dataclass(frozen=True)
class Channel:
    topic: str
    type_name: str
    depth: int
    durability: str = "transient_local"

    @property
    def qos(self) -> list[dict[str, Any]]:
        def forever() -> dict[str, int]:
            return {"sec": 9223372036, "nsec": 854775807}

        profile = {
            "history": "keep_last",
            "depth": self.depth,
            "reliability": "reliable",
            "durability": self.durability,
            "deadline": forever(),
            "lifespan": forever(),
            "liveliness": "automatic",
            "liveliness_lease_duration": forever(),
            "avoid_ros_namespace_conventions": False,
        }
        return [profile]


@dataclass
class _Part:
    name: str
    first: int
    last: int
    count: int = 0


class BagWriter:
    def __init__(self, folder: Path, scenario: dict[str, Any]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder
        self._custom = {FORMAT_KEY: str(FORMAT), SCENARIO_KEY: json.dumps(scenario)}
        self._counts: Counter[Channel] = Counter()
        self._parts: list[_Part] = []
        self._synced = -SYNC_SECONDS
        self._open()

    @property
    def size(self) -> int:
        """Of the current file, in bytes."""
        return self._file.size

    def write(self, channel: Channel, data: bytes) -> None:
        part = self._parts[-1]
        # Readers sort by this, so it must rise even if the clock is set back.
        part.last = max(time.time_ns(), part.last + 1)
        part.first = part.first if part.count else part.last
        part.count += 1
        self._counts[channel] += 1
        self._file.writer.add_message(self._channel_id(channel), part.last, data, part.last)

    def commit(self) -> None:
        """What is written now survives a kill, and a power cut within a second or a commit."""
        self._file.commit()
        if time.monotonic() - self._synced >= SYNC_SECONDS:
            self._file.sync()
            self._write_metadata()
            self._synced = time.monotonic()

    def split(self) -> None:
        self.close()
        self._open()

    def close(self) -> None:
        self._file.close()
        self._write_metadata()

    def _open(self) -> None:
        now = self._parts[-1].last if self._parts else time.time_ns()
        self._parts.append(_Part(f"bag_{len(self._parts)}.mcap", now, now))
        self._file = McapFile(self._folder / self._parts[-1].name)
        self._file.writer.add_metadata(METADATA_NAME, self._custom)
        self._schemas: dict[str, int] = {}
        self._channels: dict[Channel, int] = {}
        self._file.commit()

    def _channel_id(self, channel: Channel) -> int:
        if channel not in self._channels:
            writer, name = self._file.writer, channel.type_name
            definition, digest = describe(name)
            if name not in self._schemas:
                self._schemas[name] = writer.register_schema(name, "ros2msg", definition.encode())
            about = {"offered_qos_profiles": _yaml(channel.qos), "topic_type_hash": digest}
            self._channels[channel] = writer.register_channel(
                channel.topic, "cdr", self._schemas[name], about
            )
        return self._channels[channel]

    def _write_metadata(self) -> None:
        def span(first: int, last: int, count: int) -> dict[str, Any]:
            return {
                "starting_time": {"nanoseconds_since_epoch": first},
                "duration": {"nanoseconds": last - first},
                "message_count": count,
            }

        parts = self._parts
        information = {
            "version": ROSBAG2_VERSION,
            "storage_identifier": "mcap",
            **span(parts[0].first, parts[-1].last, self._counts.total()),
            "topics_with_message_count": [
                {
                    "topic_metadata": {
                        "name": channel.topic,
                        "type": channel.type_name,
                        "serialization_format": "cdr",
                        "offered_qos_profiles": channel.qos,
                        "type_description_hash": describe(channel.type_name)[1],
                    },
                    "message_count": count,
                }
                for channel, count in self._counts.items()
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [part.name for part in parts],
            "files": [{"path": p.name, **span(p.first, p.last, p.count)} for p in parts],
            "custom_data": self._custom,
            "ros_distro": "jazzy",
        }
        draft = self._folder / ".metadata.yaml.tmp"
        with draft.open("w", encoding="utf-8") as file:
            file.write(_yaml({"rosbag2_bagfile_information": information}))
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._folder / "metadata.yaml")


def _yaml(content: object) -> str:
    text, yaml = io.StringIO(), YAML(typ="safe", pure=True)
    yaml.default_flow_style = False
    yaml.width = 2**30
    yaml.dump(content, text)
    return text.getvalue()
