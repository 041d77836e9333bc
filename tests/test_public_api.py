"""The promised names, parameters, commands and flags are those of `public_api.txt`.

After adding some, run `python -m tests.test_public_api`. A line may gain optional parameters, but
none may go.
"""

import ast
import dataclasses
import enum
import inspect
import re
from importlib import import_module
from pathlib import Path

import mesa
import typer.main
from pydantic import BaseModel

from simulator.cli import _application
from tests.test_manual import PAGES, ROOT, snippets

PINNED = Path(__file__).with_name("public_api.txt")
PACKAGES = ("markets", "optim", "agents", "scenarios", "simulator")
# Members that only gridbid's own packages call.
PLUMBING = {
    *("aligned", "by_zone", "can_waste", "carried", "cell", "cheapest_plans", "checked", "choose"),
    *("conclude_rehearsal", "during", "faults", "first_level", "frictionless", "from_day", "learn"),
    *("make_plan", "merged", "must_be_off", "must_be_on", "observe", "outlook", "periods_held"),
    *("periods_in_state", "position", "rearranged", "rehearse", "relative_prices", "settle"),
    *("shape", "skip_to", "span", "total_power", "unit_zone", "unmanaged_load", "windows"),
    "zone_positions",
}


def public_modules():
    for package in PACKAGES:
        for path in sorted((ROOT / package).rglob("*.py")):
            if re.search(r"^__all__ = ", path.read_text(encoding="utf-8"), re.M):
                parts = path.relative_to(ROOT).with_suffix("").parts
                yield import_module(".".join(parts).removesuffix(".__init__"))


def parameters(function):
    """`(a, b=, *, c=)`: names, kinds, and which are optional."""
    signature = inspect.signature(function)
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in signature.parameters.values()
        if p.name not in ("self", "cls")
    ]
    return str(inspect.Signature(bare)).replace("Ellipsis", "")


def members(kind):
    """Of a class and its bases in this project; dataclasses and models by their fields."""
    if issubclass(kind, enum.Enum):
        yield from (f".{member.name} = {member.value}" for member in kind)
        return
    ours = [base for base in kind.__mro__ if base.__module__.split(".")[0] in PACKAGES]
    if issubclass(kind, BaseModel):
        fields = kind.model_fields.items()
        yield f"(*, {', '.join(name + '=' * (not f.is_required()) for name, f in fields)})"
    elif dataclasses.is_dataclass(kind):
        fields = (field.name for field in dataclasses.fields(kind))
        yield f"({', '.join(name for name in fields if not name.startswith('_'))})"
    elif issubclass(kind, mesa.Agent):
        yield ""  # only the model makes them
    else:
        yield parameters(kind.__init__) if any("__init__" in vars(b) for b in ours) else ""
    # Mesa 3.5 puts `observables` on every subclass of its model.
    known = {"observables", *PLUMBING, *getattr(kind, "__dataclass_fields__", ())}
    for name in sorted({name for base in ours for name in vars(base)}):
        if not name.startswith(("_", "model_")) and name not in known:
            member = getattr(kind, name)
            is_method = inspect.isfunction(member) or inspect.ismethod(member)
            yield f".{name}{parameters(member) if is_method else ''}"


def commands(command, path):
    if hasattr(command, "commands"):
        for name, member in sorted(command.commands.items()):
            yield from commands(member, f"{path} {name}")
    else:
        words = (word for p in command.params for word in (*p.opts, *p.secondary_opts))
        yield " ".join((path, *words))


def surface():
    for module in public_modules():
        for name in sorted(module.__all__):
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(value):
                yield from (path + member for member in members(value))
            else:
                yield path + (parameters(value) if callable(value) else f" = {list(value)}")
    yield from commands(typer.main.get_command(_application()), "gridbid")


def test_the_api_is_as_pinned():
    assert list(surface()) == PINNED.read_text(encoding="utf-8").splitlines()


def test_the_manual_and_the_examples_import_only_what_is_promised():
    promised = {
        f"{module.__name__}{suffix}"
        for module in public_modules()
        for suffix in ("", *(f".{name}" for name in module.__all__))
    }
    scripts = ["\n".join(snippets(page)) for page in PAGES]
    scripts += [path.read_text(encoding="utf-8") for path in ROOT.glob("examples/*.py")]
    imported = {
        f"{node.module}.{alias.name}"
        for script in scripts
        for node in ast.walk(ast.parse(script))
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] in PACKAGES
        for alias in node.names
    }
    assert imported and not imported - promised


if __name__ == "__main__":
    PINNED.write_text("\n".join(surface()) + "\n", encoding="utf-8")
