"""Every colour, for charts and style sheet alike. The hues are Okabe and Ito's colour-blind set."""

BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
PINK = "#cc79a7"
SKY = "#56b4e9"
VERMILION = "#d55e00"
INK = "#1c2530"
MUTED = "#5b6775"

HUES = {"blue": BLUE, "orange": ORANGE, "green": GREEN, "pink": PINK, "sky": SKY, "muted": MUTED}
SERIES = (BLUE, ORANGE, GREEN, PINK, SKY, INK)
"""For units or runs in one chart. Vermilion is kept for what went wrong."""

CSS_COLOURS = {
    "ink": INK,
    "muted": MUTED,
    "accent": BLUE,
    "page": "#f4f6f8",
    "card": "#ffffff",
    "rule": "#dfe4ea",
    "shade": "#5b677524",
    # Darker than the hues above, to be read as text.
    "good": "#00694d",
    "warning": "#855c00",
    "bad": "#a83f00",
    "good-tint": "#e3f5ef",
    "warning-tint": "#fdf3d9",
    "bad-tint": "#fce9dd",
}
"""Each is a custom property of every page: `var(--ink)`."""
