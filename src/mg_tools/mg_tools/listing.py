"""Prints sentences under their topics."""

import textwrap

from mg_tools.terminal import console

_INDENT = 12
_WIDTH = 100


def print_topics(topics: dict[str, list[str]]) -> None:
    for topic, sentences in topics.items():
        for index, sentence in enumerate(sentences):
            label = "" if index else f"  {topic}:"
            console.print(
                textwrap.fill(
                    sentence,
                    _WIDTH,
                    initial_indent=label.ljust(_INDENT),
                    subsequent_indent=" " * _INDENT,
                    break_long_words=False,
                    break_on_hyphens=False,
                )
            )
