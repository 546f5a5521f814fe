"""Turns of phrase that conditions, Events and reports share."""

from collections.abc import Sequence


def some(items: Sequence[str], most: int | None = 6) -> str:
    """A list that stays short whatever its length."""
    if most is None or len(items) <= most:
        return ", ".join(items)
    return f"{', '.join(items[:most])} and {len(items) - most:,} more"


def counted(how_many: int, noun: str) -> str:
    return f"{how_many:,} {noun}{'' if how_many == 1 else 's'}"


def if_meant(guess: str) -> str:
    """The fix for what looks like a misspelling."""
    return f"Write {guess}, if that is what you meant"
