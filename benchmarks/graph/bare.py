"""The floor: `ping` and `echo`, two nodes of nothing but rclpy, which pass a number to and fro.

They have the product's QoS and its executor, which is the faster of rclpy's two.
"""

import sys
import time
from contextlib import suppress

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.experimental.events_executor import EventsExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.utilities import ok, try_shutdown
from std_msgs.msg import Int64

QOS = QoSProfile(
    depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
PHASE_SECONDS = 0.8
"""Late in each second, when a controller with steps of a second has done its work."""


def echo(node: Node) -> None:
    node.create_subscription(Int64, "ping", node.create_publisher(Int64, "echo", QOS).publish, QOS)


def ping(node: Node) -> None:
    """Prints each second's number, and how long its round trip took."""
    publisher, sent = node.create_publisher(Int64, "ping", QOS), {}

    def send() -> None:
        message = Int64(data=int(time.time()))
        sent[message.data] = time.perf_counter()
        publisher.publish(message)

    def receive(message: Int64) -> None:
        print(message.data, time.perf_counter() - sent[message.data], flush=True)

    node.create_subscription(Int64, "echo", receive, QOS)
    time.sleep((PHASE_SECONDS - time.time()) % 1)
    node.create_timer(1.0, send)


def main(role: str) -> None:
    rclpy.init()
    node, executor = Node(role), EventsExecutor()
    executor.add_node(node)
    {"ping": ping, "echo": echo}[role](node)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        # With `spin`, this executor neither answered nor stopped on rclpy 7.1.
        while ok():
            executor.spin_once(1.0)
    node.destroy_node()
    try_shutdown()


if __name__ == "__main__":
    main(sys.argv[1])
