"""YAML text to plain values, within limits, and without YAML 1.1's traps.

PyYAML alone reads ``1e-5`` as text, ``010`` as eight, ``1:30`` as ninety and ``no`` as false, and
keeps the last of two equal keys in silence.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any, ClassVar

import yaml

from astroslam_ros.core.errors import InputError
from astroslam_ros.io.files import limits

_TYPOGRAPHY = str.maketrans(
    {"\u00a0": " ", "\u2212": "-", "\u201c": '"', "\u201d": '"'}
    | {chr(escape): "\ufffd" for escape in range(0xDC80, 0xDD00)}
)
_MAP_TAG = "tag:yaml.org,2002:map"
SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]{0,30})",
    "float": r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf)|\.(nan|NaN)",
    "merge": r"<<",
}


@dataclass(frozen=True)
class Document:
    """Parsed YAML that can say on which line a key stands."""

    data: Any
    root: yaml.Node | None = None

    def line_of(self, keys: Sequence[str | int]) -> int | None:
        """The line of the deepest of these nested keys that the document has."""
        node, line = self.root, None
        for key in keys:
            pairs = node.value if isinstance(node, yaml.MappingNode) else []
            for name, value in pairs:
                if name.value == key:
                    node, line = value, name.start_mark.line + 1
        return line


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = 0
        self._values = 0
        self._sizes: dict[int, int] = {}

    def compose_node(self, parent: Any, index: Any) -> Any:
        """Counts an alias as all that it stands for, since validation will walk all of it."""
        mark = self.peek_event().start_mark
        is_alias, values_before = self.check_event(yaml.AliasEvent), self._values
        self._depth += 1
        if self._depth > limits.YAML_DEPTH:
            raise _error(f"nested deeper than the limit of {limits.YAML_DEPTH} levels", mark)
        node = super().compose_node(parent, index)
        self._depth -= 1
        if is_alias and id(node) not in self._sizes:
            raise _error("an alias refers to the block that holds it", mark)
        self._values += self._sizes[id(node)] if is_alias else 1
        self._sizes[id(node)] = self._values - values_before
        if self._values > limits.YAML_VALUES:
            raise _error(f"more than the limit of {limits.YAML_VALUES} values", mark)
        if isinstance(node, yaml.MappingNode):
            _refuse_repeated_keys(node)
        return node


for _name, _pattern in SCALARS.items():
    _Loader.add_implicit_resolver(
        f"tag:yaml.org,2002:{_name}", re.compile(rf"(?:{_pattern})\Z"), None
    )
_Loader.add_constructor("tag:yaml.org,2002:opencv-matrix", _Loader.yaml_constructors[_MAP_TAG])


def parse_yaml(text: str, source: str | PathLike[str]) -> Document:
    """Parse the one document of a text. OpenCV's dialect is understood."""
    text = re.sub(r"\A%YAML:1\.\d", "", text.translate(_TYPOGRAPHY))
    # YAML allows a tab after a key or a value, but PyYAML does not.
    text = re.sub(r"(?<=\S)[ \t]+", lambda blanks: blanks[0].replace("\t", " "), text)
    text = "\n".join(line.rstrip() for line in text.split("\n"))
    text = text.rstrip().removesuffix("\n---")
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        return Document(None if root is None else loader.construct_document(root), root)
    except yaml.MarkedYAMLError as error:
        place = f"line {error.problem_mark.line + 1}" if error.problem_mark else None
        raise InputError(_explain(error), source, place) from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:
        # The last three come from a value that does not fit its explicit tag, as in `!!int a`.
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}", source) from None


def _explain(error: yaml.MarkedYAMLError) -> str:
    if "'\\t'" in (error.problem or ""):
        return "YAML is indented with spaces, and this line has a tab"
    if error.context and error.context_mark:
        context = f"{error.context} from line {error.context_mark.line + 1}"
        return f"not valid YAML: {context}, {error.problem}"
    return f"not valid YAML: {error.problem}"


def _refuse_repeated_keys(node: yaml.MappingNode) -> None:
    seen = set()
    for key, _ in node.value:
        if isinstance(key, yaml.ScalarNode):
            if key.value in seen:
                raise _error(f"the key '{key.value}' is given twice", key.start_mark)
            seen.add(key.value)


def _error(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)
