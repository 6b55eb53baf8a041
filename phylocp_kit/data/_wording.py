"""Quoting users' text in messages, so that they stay short and printable."""

from collections.abc import Collection
from itertools import islice


def quoted(text: str, width: int = 60) -> str:
    """``text`` in quotes, cut to ``width`` characters, with control characters escaped."""
    return repr(text if len(text) <= width else text[: width - 3] + "...")


def listed(names: Collection[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    shown = ", ".join(quoted(name) for name in islice(names, most))
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    """For example "1 tip" or "2 tips"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
