"""Changing a scenario by dotted keys, as `--set` does."""

from typing import Any

from markets.errors import InputError, unknown
from scenarios.draft import Draft, child, keys_of, plain
from scenarios.problems import KeyPath
from scenarios.strategies import describe_strategy
from scenarios.yaml_text import parse_yaml

_NAMED = ("zones", "fuels", "series")


def parse_change(text: str) -> tuple[str, Any]:
    """`key=value`, with the value read as YAML."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise InputError(f"--set {text}: write key=value, such as market.price_cap=3000")
    data, _, problems = parse_yaml(value, f"--set {key}")
    if problems:
        raise InputError(*problems)
    return key.strip(), data


def apply_change(draft: Draft, key: str, value: Any) -> None:
    """Set `key`. A list item goes by its name, a link by `from-to`, any by its position from 0;
    `*` is every item."""
    _set(draft, draft.data, (), key, value)


def _set(draft: Draft, node: Any, path: KeyPath, rest: str, value: Any) -> None:
    steps, rest = _next_steps(node, path, rest)
    for step in steps:
        here = (*path, step)
        if not rest:
            node[step] = plain(value)
            draft.origins = {p: o for p, o in draft.origins.items() if p[: len(here)] != here}
            draft.origins[here] = "as set for this run"
            continue
        current = child(node, step)
        if step == "strategy" and not isinstance(current, dict):
            node[step] = describe_strategy(current or "marginal-cost")
        elif isinstance(current, str) and step in ("demand", "availability"):
            node[step] = {"file": current}
        elif current is None:
            node[step] = {}
        elif not isinstance(current, dict | list):
            raise InputError(f"{step} is {current!r:.60}, which has no key {rest!r}")
        _set(draft, node[step], here, rest, value)


def _next_steps(node: Any, path: KeyPath, key: str) -> tuple[list[Any], str]:
    """What the start of `key` selects in `node`, and the rest of `key`."""
    head, _, tail = key.partition(".")
    if head == "*":
        return keys_of(node), tail
    labels = {str(step): step for step in keys_of(node)}
    if isinstance(node, list):
        labels = {_label(item): index for index, item in enumerate(node) if _label(item)} | labels
    # The longest label first, since a name may hold dots.
    for label in sorted(labels, key=len, reverse=True):
        if key == label or key.startswith(label + "."):
            return [labels[label]], key[len(label) + 1 :]
    if isinstance(node, list) or (len(path) == 1 and path[0] in _NAMED and tail):
        raise InputError(unknown(f"entry of {path[-1]}", head, labels))
    return [head], tail


def _label(item: Any) -> str:
    if child(item, "from") is not None:
        return f"{item['from']}-{item.get('to')}"
    return str(child(item, "name") or "")
