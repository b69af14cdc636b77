"""A card of figures."""

from dataclasses import dataclass

SAME = 0.005
"""Figures within this share of the largest count as equal."""


@dataclass(frozen=True)
class Table:
    headline: str
    caption: str
    rows: dict[str, dict[str, str]]
    """By the row's name, and then the column's."""
