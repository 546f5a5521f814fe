"""The field types of the resources. Each holds its check in Python beside the same check for the API server."""

import math
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    model_validator,
)
from pydantic.alias_generators import to_camel

from edgeplace.resources import units
from edgeplace.resources.units import UnitError, shown

MAX_EXACT_INTEGER = 2**53  # the API server compares bounds as floats
DNS_LABEL = "[a-z0-9]([-a-z0-9]*[a-z0-9])?"
NAME_PATTERN = rf"^{DNS_LABEL}(\.{DNS_LABEL})*$"
LABEL_VALUE = "[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?"
LABEL_KEY_PATTERN = rf"^({DNS_LABEL}(\.{DNS_LABEL})*/)?{LABEL_VALUE}$"

Path = tuple[str | int, ...]  # through keys and list indices, to one value


class Spec(BaseModel):
    """Part of a resource that users write."""

    model_config = ConfigDict(frozen=True, extra="forbid", alias_generator=to_camel, validate_default=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_nulls(cls, data: Any) -> Any:
        """The API server takes a null in a known field as absent."""
        if not isinstance(data, dict) or None not in data.values():
            return data
        known = {field.alias for field in cls.model_fields.values()}
        return {key: value for key, value in data.items() if value is not None or key not in known}


class RuleError(ValueError):
    """A fault that a field's type alone does not show. The field's path starts at the value that was checked."""

    def __init__(self, field: Path, cause: str, fix: str) -> None:
        super().__init__(cause)
        self.field, self.cause, self.fix = field, cause, fix


class Schema:
    """An annotation that adds keywords to a field's schema, or with `replace` stands for all of it."""

    def __init__(self, keywords: dict[str, Any], *, replace: bool = False) -> None:
        self._keywords, self._replace = keywords, replace

    def __get_pydantic_json_schema__(self, core_schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return ({} if self._replace else handler(core_schema)) | self._keywords


def rules(*pairs: tuple[str, str]) -> dict[str, Any]:
    """CEL rules for the API server, each with its message."""
    return {"x-kubernetes-validations": [{"rule": rule, "message": message} for rule, message in pairs]}


class Duration:
    """An annotation for seconds that are written as a duration, within bounds."""

    def __init__(self, least: str, most: str) -> None:
        self._bounds = f"between {least} and {most}"
        self._least, self._most = units.parse_duration(least), units.parse_duration(most)
        in_range = f"duration(self) >= duration('{least}') && duration(self) <= duration('{most}')"
        self._schema = {"type": "string", "pattern": units.DURATION_PATTERN, "maxLength": units.MAX_LENGTH}
        self._schema |= rules((in_range, f"must be a duration {self._bounds}"))

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return BeforeValidator(self._parse).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, core_schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return dict(self._schema)

    def _parse(self, value: object) -> float:
        seconds = units.parse_duration(value)
        if not isinstance(value, str):
            raise UnitError(f"{shown(value)} has no unit", "Write 0s")
        if not self._least <= seconds <= self._most:
            raise UnitError(f"{shown(value)} is out of range", f"Write a duration {self._bounds}")
        return seconds


class KeyedBy:
    """An annotation for a list in which no two entries share a key."""

    def __init__(self, key: str) -> None:
        self._key = key

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        return AfterValidator(self._check).__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, core_schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return handler(core_schema) | {"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": [self._key]}

    def _check(self, entries: tuple[Spec, ...]) -> tuple[Spec, ...]:
        seen = set()
        for index, entry in enumerate(entries):
            if (key := getattr(entry, self._key)) in seen:
                raise RuleError((index, self._key), f"{shown(key)} is listed twice", "Merge the two entries")
            seen.add(key)
        return entries


def _whole(value: object) -> object:
    """kubectl sends 3.0 as 3."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _bytes(value: object) -> int:
    size = units.parse_quantity(value := _whole(value))
    if not isinstance(value, str) and (isinstance(value, float) or size > MAX_EXACT_INTEGER):
        raise UnitError(f"{shown(value)} is no exact number of bytes", "Write it with a suffix, as in 1.5Gi")
    return math.ceil(size)


_QUANTITY_SCHEMA = {
    "anyOf": [{"type": "integer"}, {"type": "string"}],
    "x-kubernetes-int-or-string": True,
    "pattern": units.QUANTITY_PATTERN,
    "maxLength": units.MAX_LENGTH,
    "minimum": 0,
    "maximum": MAX_EXACT_INTEGER,
}

Bytes = Annotated[int, BeforeValidator(_bytes), Schema(_QUANTITY_SCHEMA, replace=True)]
Count = Annotated[int, Field(strict=True, ge=1, le=100_000), BeforeValidator(_whole)]
Port = Annotated[int, Field(strict=True, ge=1, le=65535), BeforeValidator(_whole)]
Percent = Annotated[float, Field(strict=True, ge=0, le=100, allow_inf_nan=False)]
Flag = Annotated[bool, Field(strict=True)]
ObjectName = Annotated[str, Field(strict=True, max_length=253, pattern=NAME_PATTERN)]
SiteName = Annotated[str, Field(strict=True, pattern=f"^{LABEL_VALUE}$")]
