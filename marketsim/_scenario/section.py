"""What all sections of a scenario share, and a walk through their keys."""

import math
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator

from marketsim._scenario.in_memory import is_in_memory
from marketsim._scenario.keys import KeyProblem
from marketsim._scenario.values import format_duration, means_never


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True)

    @field_validator("*", mode="before")
    @classmethod
    def _forgive(cls, value: Any, info: ValidationInfo) -> Any:
        """An empty heading is its default, `off` drops an optional one, and case is ignored."""
        field = cls.model_fields[str(info.field_name)]
        if value is None and isinstance(field.default, Section | list | dict):
            return field.get_default()
        if field.default is None and section_in(field.annotation) and means_never(value):
            is_list = any(get_origin(kind) is list for kind in kinds_in(field.annotation))
            return [] if is_list and value is not None else None  # None: the case's own
        if isinstance(value, str):
            for kind in kinds_in(field.annotation):
                for word in get_args(kind) if get_origin(kind) is Literal else ():
                    if value.lower() == word.lower():
                        return word
        return value

    @classmethod
    def annotations(cls) -> dict[str, Any]:
        """The type of each key, by the name that users write."""
        return {field.alias or name: field.annotation for name, field in cls.model_fields.items()}

    def _needs_one_of(self, *names: str) -> None:
        given = [name for name in names if getattr(self, name) is not None]
        if len(given) != 1:
            raise KeyProblem(f"needs exactly one of {', '.join(names[:-1])} and {names[-1]}")


def kinds_in(annotation: Any) -> Iterator[Any]:
    """A type, and all the types within its unions and lists."""
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from kinds_in(argument)


def section_in(annotation: Any) -> type[Section] | None:
    classes = (kind for kind in kinds_in(annotation) if isinstance(kind, type))
    return next((kind for kind in classes if issubclass(kind, Section)), None)


def plain(value: Any) -> Any:
    """Values as JSON can hold them and a scenario file would spell them. Tables stay."""
    if isinstance(value, Section):
        fields = type(value).model_fields
        return {fields[name].alias or name: plain(item) for name, item in value}
    if isinstance(value, Mapping):
        return {str(name): plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, timedelta):
        return format_duration(value) if value >= timedelta(0) else f"-{format_duration(-value)}"
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Path) or (isinstance(value, float) and not math.isfinite(value)):
        return str(value)
    is_array = hasattr(value, "tolist") and not is_in_memory(value)
    return plain(value.tolist()) if is_array else value
