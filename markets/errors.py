"""The error that every layer raises for bad input."""

from collections.abc import Iterable
from difflib import get_close_matches
from unicodedata import normalize

_MOST_SHOWN = 50


class InputError(ValueError):
    """Input that cannot be used. Each of its `problems` names a place, a cause and a mend."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = tuple(dict.fromkeys(problems))

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        lines = [f"{len(self.problems)} problems:"]
        lines += [f"  - {problem}" for problem in self.problems[:_MOST_SHOWN]]
        if len(self.problems) > _MOST_SHOWN:
            lines.append(f"  and {len(self.problems) - _MOST_SHOWN} more")
        return "\n".join(lines)


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and suggest the nearest one or list them."""
    names = {choice.casefold(): choice for choice in known}
    text = str(name)
    for choice in names.values():
        if choice != text and normalize("NFC", choice) == normalize("NFC", text):
            return (
                f"unknown {kind} {name!a}; {choice!a} looks the same, but stores its accents "
                "differently, so copy one over the other"
            )
    if near := get_close_matches(text.casefold(), names, n=1):
        return f"unknown {kind} {name!r}; did you mean {names[near[0]]!r}?"
    if not names:
        return f"unknown {kind} {name!r}; none is defined"
    listed = ", ".join(list(names.values())[:30]) + (", …" if len(names) > 30 else "")
    return f"unknown {kind} {name!r}; choose from {listed}"
