"""YAML files to validated models and back, with errors of one line."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import atomic, limits
from astroslam_ros.io.files.text import nearest, quoted, read_text
from astroslam_ros.io.formats.yaml_syntax import SCALARS, Document, parse_yaml

Model = TypeVar("Model", bound=BaseModel)
Keys = tuple[str | int, ...]


def load_yaml(path: Path | str) -> Document:
    """Parse a YAML file."""
    return parse_yaml(read_text(Path(path), limits.YAML_BYTES), path)


def load_model(path: Path | str, model: type[Model]) -> Model:
    """Read a YAML file as a pydantic model."""
    return validate(load_yaml(path), model, path)


def dump_yaml(data: Mapping[str, Any]) -> str:
    """Block YAML, with lists of numbers on one line."""
    return yaml.dump(dict(data), Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=1000)


def dump_model(model: BaseModel) -> str:
    """The YAML from which ``load_model`` gives the model back."""
    return dump_yaml(model.model_dump(mode="json", exclude_none=True))


def save_model(path: Path | str, model: BaseModel) -> None:
    """Write a model as a YAML file."""
    atomic.write_text(path, dump_model(model))


def validate(document: Document, model: type[Model], source: str | PathLike[str]) -> Model:
    """A model from parsed YAML, or an InputError about the most telling mistake in it."""
    data = {} if document.data is None else document.data
    if not isinstance(data, dict):
        raise InputError(f"expected keys with values, not {quoted(data)}", source)
    try:
        instance = _validate_leniently(data, model)
    except ValidationError as failure:
        error = min(failure.errors(), key=_rank)
        keys = _keys_of(error, data)
        raise InputError(_cause(error, keys, model), source, _place(document, keys)) from None
    for keys in _truths_read_as_numbers(data, instance):
        raise InputError("expected a number, not true or false", source, _place(document, keys))
    return instance


class _Dumper(yaml.SafeDumper):
    def represent_list(self, data: Any) -> Any:
        flat = not any(isinstance(item, list | dict) for item in data)
        return self.represent_sequence("tag:yaml.org,2002:seq", data, flow_style=flat)


_Dumper.add_representer(list, _Dumper.represent_list)
# So that text which we would read as a number, such as 1e5, is quoted.
_Dumper.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(rf"(?:{SCALARS['float']})\Z"), None
)


def _validate_leniently(data: dict[str, Any], model: type[Model]) -> Model:
    """A name may be a number (433), a version may be quoted, and a section may be left empty."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        for error in failure.errors():
            keys, value = _keys_of(error, data), error["input"]
            if error["type"] == "string_type" and type(value) in (int, float):
                _at(data, keys[:-1])[keys[-1]] = str(value)
            elif error["type"] == "literal_error" and str(value).isdecimal():
                _at(data, keys[:-1])[keys[-1]] = int(value)
            elif error["type"] == "model_type" and value is None:
                _at(data, keys[:-1])[keys[-1]] = {}
    return model.model_validate(data)


def _at(data: Any, keys: Keys) -> Any:
    for key in keys:
        data = data[key]
    return data


def _rank(error: Mapping[str, Any]) -> int:
    """A misspelt key explains a missing one, and a union's wrong branch explains nothing."""
    if error["type"] == "extra_forbidden":
        return 0
    return 2 if error["type"].endswith("_type") else 1


def _keys_of(error: Mapping[str, Any], data: Any) -> Keys:
    """The error's location, without the names that pydantic gives to the branches of a union."""
    keys: list[str | int] = []
    for key in error["loc"]:
        in_list = isinstance(data, list) and isinstance(key, int) and key < len(data)
        if in_list or (isinstance(data, dict) and key in data):
            keys.append(key)
            data = data[key]
    if error["type"] == "missing" and isinstance(data, dict):
        keys.append(error["loc"][-1])
    return tuple(keys)


def _place(document: Document, keys: Keys) -> str:
    name = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)[1:]
    line = document.line_of(keys)
    return f"line {line}, {name}" if line else name


def _cause(error: Mapping[str, Any], keys: Keys, model: type[BaseModel]) -> str:
    kind, value = error["type"], error["input"]
    if kind == "extra_forbidden":
        return f"unknown key; {_suggestion(keys, model)}"
    if kind == "missing" and isinstance(value, dict):
        return "this key is required"
    if kind in ("missing", "too_long"):
        return f"the list has too {'few' if kind == 'missing' else 'many'} values: {quoted(value)}"
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if value is None:
        return "the value is missing"
    expected = {"model_type": "expected keys with values", "tuple_type": "expected a list"}.get(
        kind, re.sub(r"^Input |, unable to .*", "", error["msg"])
    )
    comma = isinstance(value, str) and re.fullmatch(r"[-+\d.]+,[-+\d.,eE]+", value)
    hint = " (use a decimal point, and no thousands separator)" if comma else ""
    return f"{expected}, not {quoted(value)}{hint}"


def _suggestion(keys: Keys, model: type[BaseModel]) -> str:
    """The same key in another section, else the nearest one here, else all that fit here."""
    *section, name = (key for key in keys if isinstance(key, str))
    known = list(_known_keys(model))
    siblings = [path[-1] for path in known if list(path[:-1]) == section]
    elsewhere = [".".join(path) for path in known if path[-1] == name]
    meant = elsewhere[0] if len(elsewhere) == 1 else nearest(name, siblings)
    return f"did you mean '{meant}'?" if meant else f"the keys here are {', '.join(siblings)}"


def _known_keys(annotation: Any, prefix: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    for argument in get_args(annotation):
        yield from _known_keys(argument, prefix)
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield (*prefix, name)
            yield from _known_keys(field.annotation, (*prefix, name))


def _truths_read_as_numbers(given: Any, read: Any, keys: Keys = ()) -> Iterator[Keys]:
    """Where pydantic has taken ``true`` for 1."""
    if isinstance(given, bool) and not isinstance(read, bool):
        yield keys
    elif isinstance(given, dict) and isinstance(read, BaseModel):
        for key, value in given.items():
            yield from _truths_read_as_numbers(value, getattr(read, key, value), (*keys, key))
    elif isinstance(given, list) and isinstance(read, Sequence):
        for index, (value, item) in enumerate(zip(given, read, strict=False)):
            yield from _truths_read_as_numbers(value, item, (*keys, index))
