"""The ROS 2 graph: its latency, its memory, and whether hubs are kept apart."""

from benchmarks.result import Result


def measure(quick: bool = False) -> list[Result]:
    """`quick` shows that the benchmarks run, on too few steps to be quoted."""
    # The bare nodes are in this package too, and must not be loaded with the product.
    from benchmarks.graph import isolation, latency, memory

    return [*latency.measure(quick), *memory.measure(quick), *isolation.measure(quick)]
