"""A node's health, on `/diagnostics`."""

from typing import Literal

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock
from rclpy.clock_type import ClockType
from rclpy.node import Node

TOPIC = "/diagnostics"
PERIOD_SECONDS = 1.0
DEPTH = 50

Level = Literal["ok", "warn", "error"]
LEVELS: dict[Level, bytes] = {
    "ok": DiagnosticStatus.OK,
    "warn": DiagnosticStatus.WARN,
    "error": DiagnosticStatus.ERROR,
}


class Health:
    """Published once a second, and at once when it changes."""

    def __init__(self, node: Node, hardware: str) -> None:
        self._node = node
        self._status = DiagnosticStatus(
            name=node.get_name(), hardware_id=hardware, message="waiting for the first step"
        )
        self._publisher = node.create_publisher(DiagnosticArray, TOPIC, DEPTH)
        node.create_timer(
            PERIOD_SECONDS, self._publish, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )

    def set(self, step: int, problem: str = "", level: Level = "warn") -> None:
        """All is well at `step`, unless there is a `problem`."""
        status, message = self._status, problem or "ok"
        changed = message != status.message
        status.level, status.message = LEVELS[level if problem else "ok"], message
        status.values = [KeyValue(key="step", value=str(step))]
        if changed:
            self._publish()

    def _publish(self) -> None:
        message = DiagnosticArray(status=[self._status])
        message.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(message)
