"""YAML as plain data with line numbers.

Unlike YAML 1.1, only `true` and `false` are booleans (the zone `NO` is Norway), `1e3` is a number,
and dates, `010` and `12:30` stay text. Keys are text, and may not repeat.
"""

import re
from typing import Any

import yaml

from markets.errors import InputError
from scenarios.problems import KeyPath

MAX_VALUES = 2_000_000
MAX_DEPTH = 50

_INTEGER = re.compile(r"[+-]?(0|[1-9][0-9_]{0,30})")
_FLOAT = re.compile(r"[+-]?(\d[\d_]*\.\d*|\.\d+|\d+(?=[eE]))([eE][+-]?\d+)?", re.ASCII)
_WORDS: dict[str, Any] = {
    **dict.fromkeys(("", "~", "null")),
    **{"true": True, "false": False},
    **{word: float(word.replace(".", "")) for word in (".nan", ".inf", "-.inf")},
}
_LAYOUT = re.compile(r"^[- \xa0]+|:\xa0+", re.MULTILINE)
_TEXT_TAG = "tag:yaml.org,2002:str"


def parse_yaml(text: str, place: str) -> tuple[Any, dict[KeyPath, int], list[str]]:
    """The data, the line of each key path, and the problems that left the rest readable."""
    # No-break spaces, from a web page, where YAML needs plain ones.
    text = _LAYOUT.sub(lambda spaces: spaces[0].replace("\xa0", " "), text)
    try:
        root = yaml.compose(text, Loader=_Composer)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        where = f", line {mark.line + 1}" if mark else ""
        begun = error.context_mark
        context = f" ({error.context} from line {begun.line + 1})" if begun else ""
        if "'\\t'" in str(error.problem):
            context += "; use spaces in place of tabs"
        raise InputError(f"{place}{where}: not valid YAML: {error.problem}{context}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(f"{place}: not valid YAML: {str(error).splitlines()[0]}") from None
    if root is None:
        return None, {}, []
    builder = _Builder(place)
    builder.measure(root, 0)
    return builder.build(root, ()), builder.lines, builder.problems


def dump_yaml(data: Any) -> str:
    """YAML that `parse_yaml` reads back as `data`."""
    return yaml.dump(
        data,
        Dumper=_Dumper,
        sort_keys=False,
        allow_unicode=True,
        default_flow_style=None,
        width=100,
    )


def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text.replace("_", ""))
    if _FLOAT.fullmatch(text):
        return float(text.replace("_", ""))
    return _WORDS.get(text.lower(), text)


class _Composer(yaml.BaseLoader):
    """Resolves no types and runs no tags; stops deep nesting before Python's stack does."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()
        if self.depth > MAX_DEPTH:
            problem = f"nested more than {MAX_DEPTH} deep"
            raise yaml.composer.ComposerError(None, None, problem, event.start_mark)
        if (tag := getattr(event, "tag", None)) not in (None, _TEXT_TAG):
            problem = f"the tag {tag} is not supported"
            raise yaml.composer.ComposerError(None, None, problem, event.start_mark)
        self.depth += 1
        node = super().compose_node(parent, index)
        self.depth -= 1
        if tag and isinstance(node, yaml.ScalarNode):
            node.style = '"'
        return node


class _Builder:
    def __init__(self, place: str) -> None:
        self.place = place
        self.lines: dict[KeyPath, int] = {}
        self.problems: list[str] = []
        self._extents: dict[int, tuple[int, int]] = {}

    def measure(self, node: yaml.Node, depth: int) -> tuple[int, int]:
        """The values under `node` and their depth once aliases are expanded, if within limits."""
        if id(node) not in self._extents and depth <= MAX_DEPTH:
            children = [] if isinstance(node, yaml.ScalarNode) else node.value
            if isinstance(node, yaml.MappingNode):
                children = [value for _, value in children]
            extents = [self.measure(child, depth + 1) for child in children]
            sizes, heights = zip((0, -1), *extents, strict=True)
            self._extents[id(node)] = (1 + sum(sizes), 1 + max(heights))
        size, height = self._extents.get(id(node), (0, 0))
        if size > MAX_VALUES or depth + height > MAX_DEPTH:
            raise InputError(
                f"{self.place}, line {node.start_mark.line + 1}: with its aliases expanded this is "
                f"beyond the limits of {MAX_VALUES:,} values and {MAX_DEPTH} levels"
            )
        return size, height

    def build(self, node: yaml.Node, path: KeyPath) -> Any:
        self.lines.setdefault(path, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _scalar(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*path, index)) for index, item in enumerate(node.value)]
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"{self.place}, line {line}: a key must be plain text")
            if key.value == "<<":
                for part in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    if not isinstance(part, yaml.MappingNode):
                        raise InputError(f"{self.place}, line {line}: << merges mappings only")
                    merged = self.build(part, path) | merged
            elif key.value in own:
                self.problems.append(
                    f"{self.place}, line {line}: the key {key.value!r} is already given in "
                    f"line {self.lines[*path, key.value]}; keep one"
                )
            else:
                self.lines[*path, key.value] = line
                own[key.value] = self.build(value, (*path, key.value))
        return merged | own


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _represent_text(dumper: yaml.SafeDumper, text: str) -> yaml.ScalarNode:
    return dumper.represent_scalar(_TEXT_TAG, text, None if _scalar(text) == text else "'")


_Dumper.add_representer(str, _represent_text)
