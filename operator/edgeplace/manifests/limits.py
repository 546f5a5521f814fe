"""How much the reader takes in all. Past these limits it refuses, before the memory is spent."""

from dataclasses import dataclass

MAX_BYTES = 256 * 2**20
MAX_VALUES = 10_000_000
MAX_ALIASED_VALUES = 1_000_000
MAX_DEPTH = 100


class UnreadableError(Exception):
    """A file cannot be read any further."""

    def __init__(self, cause: str, fix: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.fix, self.line = cause, fix, line


class LimitError(UnreadableError):
    """It is past one of the limits."""


def too_deep(line: int | None) -> LimitError:
    return LimitError(f"the nesting is past the limit of {MAX_DEPTH} levels", "Flatten or remove this value", line)


@dataclass
class Budget:
    """What the files read so far have taken."""

    size: int = 0
    values: int = 0
    aliased_values: int = 0

    @property
    def is_spent(self) -> bool:
        return self.size > MAX_BYTES or self.values > MAX_VALUES or self.aliased_values > MAX_ALIASED_VALUES

    def spend_bytes(self, count: int) -> None:
        self.size += count
        if self.size > MAX_BYTES:
            raise LimitError(f"the input is past the size limit of {MAX_BYTES >> 20} MiB", _LEAVE_OUT)

    def spend_values(self, count: int) -> None:
        self.values += count
        if self.values > MAX_VALUES:
            raise LimitError(f"the input is past the limit of {MAX_VALUES:,} values", _LEAVE_OUT)

    def spend_alias(self, count: int, line: int) -> None:
        self.aliased_values += count
        if self.aliased_values > MAX_ALIASED_VALUES:
            cause = f"aliases expand past the limit of {MAX_ALIASED_VALUES:,} values"
            raise LimitError(cause, "Use fewer aliases inside other aliases", line)


_LEAVE_OUT = "Leave out the objects that placement does not need"
