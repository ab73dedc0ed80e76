"""What all mappings in a scenario share: short forms, `none`, and a way to look into their fields."""

from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, ClassVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, model_validator

from dmtsim.scenario.problems import KeyProblem, shown
from dmtsim.scenario.schema.values import Kind


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)

    # `equalizer: mmse` is short for `equalizer: {type: mmse}`.
    short_key: ClassVar[str | None] = None
    # Keys that exclude each other, by group. A sweep or an override of one displaces the file's others.
    rivals: ClassVar[tuple[tuple[str, ...], ...]] = ()

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        # A key's docstring is wrapped in the source, but must be one line in a cell of the manual's tables.
        for field in cls.model_fields.values():
            field.description = field.description and " ".join(field.description.split())

    @classmethod
    def expand(cls, value: Any) -> dict[str, Any]:
        """The mapping that a value stands for."""
        if isinstance(value, dict):
            return value
        if value == "":
            return {}
        if cls.short_key and not isinstance(value, list):
            return {cls.short_key: value}
        remedy = "; to try several, list them under `sweep`" if isinstance(value, list) else ""
        raise ValueError(f"expected keys ({', '.join(cls.model_fields)}), not {shown(value)}{remedy}")

    @classmethod
    def complete(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """Fill in the defaults that depend on other keys."""
        return fields

    @model_validator(mode="before")
    @classmethod
    def _read_short_forms(cls, value: Any) -> Any:
        if isinstance(value, cls):
            return value
        fields = dict(cls.expand(value))
        for key, item in fields.items():
            if shape := shapes(cls).get(key):
                fields[key] = shape.tidy(key, item)
        return cls.complete(fields)

    def refuse_rivals(self) -> None:
        given = [[key for key in group if getattr(self, key) is not None] for group in self.rivals]
        firsts = [keys[0] for keys in given if keys]
        if len(firsts) > 1:
            raise KeyProblem((firsts[1],), f"cannot be used together with `{firsts[0]}`; keep one of the two")

    def dump(self, typed_only: bool = False) -> Any:
        """As JSON values that read back to an equal section; in the short form where there is one."""
        fields = {
            key: dump(value, typed_only)
            for key, value in self
            if key in self.model_fields_set or not (typed_only or value is None)
        }
        return fields[self.short_key] if list(fields) == [self.short_key] and self.short_key else fields

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        described = handler(schema)
        # Short forms and `none` are scalars.
        handler.resolve_ref_schema(described)["type"] = ["object", "string", "number", "boolean", "null"]
        return described


def dump(value: Any, typed_only: bool = False) -> Any:
    if isinstance(value, Section):
        return value.dump(typed_only)
    return [dump(item, typed_only) for item in value] if isinstance(value, list | tuple) else value


def is_none(value: Any) -> bool:
    return (
        value is None
        or value is False
        or (isinstance(value, str) and value.lower() in ("none", "off", "false", "no"))
    )


@dataclass(frozen=True)
class Shape:
    """What a field holds: a section or a kind of value, inside `depth` lists."""

    item: type[Section] | Kind
    depth: int
    optional: bool

    def tidy(self, key: str, value: Any) -> Any:
        """Words for nothing become None or an empty list, and one item stands for a list of it."""
        if self.depth:
            if is_none(value) or value == "":
                return None if self.optional else []
            is_single = not isinstance(value, list) or (
                self.depth == 2 and bool(value) and not isinstance(value[0], list)
            )
            return [value] if is_single else value
        word = value.lower() if isinstance(value, str) else None
        if isinstance(self.item, Kind):
            return None if self.optional and word == ("auto" if key == "delay" else "none") else value
        return None if self.optional and is_none(value) else value


@cache
def shapes(section: type[Section]) -> dict[str, Shape]:
    return {key: _shape(field.annotation, field.metadata) for key, field in section.model_fields.items()}


def _shape(annotation: Any, metadata: Any, depth: int = 0, optional: bool = False) -> Shape:
    for note in metadata:
        if isinstance(note, Kind):
            return Shape(note, depth, optional)
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return Shape(annotation, depth, optional)
    inner, *rest = get_args(annotation)
    if get_origin(annotation) is Annotated:
        return _shape(inner, rest, depth, optional)
    return _shape(inner, (), depth + (get_origin(annotation) is list), optional or type(None) in rest)
