"""A sweep's variants: each a checked scenario, packed with its files so that it can travel."""

import io
import numbers
import tempfile
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, Self

from agents.strategies import MODULES
from markets.errors import InputError
from scenarios.loading import Source, load_scenario
from scenarios.reading_options import FILE_OPTIONS, in_force
from scenarios.saving import write_scenario
from scenarios.schema import Scenario
from scenarios.strategies import describe_strategy
from scenarios.yaml_text import dump_yaml, parse_yaml
from simulator import sameness
from simulator.studies.fingerprints import digest, fingerprint

Label = str | int | float | bool


@dataclass(frozen=True, eq=False)
class Variant:
    """One combination of the varied values.

    Attributes:
        labels: What the table shows for each varied key.
        digest: Of everything that decides its runs, except the seed.
        archive: A zip file of the scenario and its inputs.
        objects: The strategies that only Python objects can describe, by dotted key.
    """

    labels: dict[str, Label]
    name: str
    seed: int
    companies: tuple[str, ...]
    digest: str
    archive: bytes
    objects: dict[str, Any]

    @classmethod
    def of(cls, source: Source, changes: Mapping[str, Any], labels: dict[str, Label]) -> Self:
        """Load, check and pack `source` with its `changes`."""
        scenario = load_scenario(source, {**own_file_options(), **changes})
        objects, archive = _strategy_objects(scenario), io.BytesIO()
        # Such a strategy's place in the file must not depend on its address in memory.
        named = tuple(
            c.model_copy(update={"strategy": _stand_in(c.strategy)})
            if _key(index) in objects
            else c
            for index, c in enumerate(scenario.companies)
        )
        with tempfile.TemporaryDirectory(prefix="gridbid-") as scratch:
            folder = Path(scratch)
            write_scenario(scenario.model_copy(update={"seed": 0, "companies": named}), folder)
            parts = [sameness.digest(folder), scenario.days, *map(fingerprint, objects.values())]
            with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as packed:
                for file in sorted(filter(Path.is_file, folder.rglob("*"))):
                    packed.writestr(file.relative_to(folder).as_posix(), file.read_bytes())
        names = tuple(company.name for company in scenario.companies)
        return cls(
            labels, scenario.name, scenario.seed, names, digest(parts), archive.getvalue(), objects
        )


def variants_of(
    source: Source, changes: Mapping[str, Any], vary: Mapping[str, Any]
) -> list[Variant]:
    """Every combination of `vary`, all checked before any is run."""
    choices = {key: _choices(key, values) for key, values in vary.items()}
    variants = []
    for combination in product(*choices.values()):
        labels = {key: label for key, (label, _) in zip(choices, combination, strict=True)}
        values = {key: value for key, (_, value) in zip(choices, combination, strict=True)}
        # A varied value comes last, so that it holds against a wider change such as `*`.
        fixed = {key: value for key, value in changes.items() if key not in values}
        try:
            variants.append(Variant.of(source, fixed | values, labels))
        except InputError as error:
            raise InputError(*(f"{described(labels)}: {p}" for p in error.problems)) from None
    return variants


def parse_vary(texts: Iterable[str]) -> dict[str, list[Any]]:
    """`key=a,b,c`, with each value read as YAML."""
    vary = {}
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        if not (key and values):
            raise InputError(f"--vary {text}: write key=a,b,c, such as co2_price=0,50,100")
        if key in vary:
            raise InputError(f"--vary {key} is given twice; list all its values in one")
        vary[key], _, problems = parse_yaml(f"[{values}]", f"--vary {key}")
        if problems:
            raise InputError(*problems)
    return vary


def described(labels: Mapping[str, Label]) -> str:
    """A variant in a message."""
    return ", ".join(f"{key}={label}" for key, label in labels.items()) or "the scenario"


def _choices(key: str, values: Any) -> list[tuple[Label, Any]]:
    if key == "seed":
        raise InputError("seed cannot be varied, since variants share their seeds; give --seeds")
    if isinstance(values, Mapping):
        choices = [(_label(label), value) for label, value in values.items()]
    elif isinstance(values, Iterable) and not isinstance(values, str | bytes):
        plain = (
            v.item() if isinstance(v, numbers.Number) and hasattr(v, "item") else v for v in values
        )
        choices = [(_label(value), value) for value in plain]
    else:
        raise InputError(
            f"vary {key} is {values!r:.60}; give a list of values, or {{label: value}}"
        )
    labels = [label for label, _ in choices]
    if not labels:
        raise InputError(f"vary {key} has no values")
    if repeated := [label for index, label in enumerate(labels) if label in labels[:index]]:
        raise InputError(
            f"vary {key} has {repeated[0]!r:.60} twice; drop one, or name each: {{label: value}}"
        )
    return choices


def _label(value: Any) -> Label:
    if isinstance(value, str | int | float):
        return value
    if hasattr(value, "bid"):
        options = describe_strategy(value)
        name = options.pop("name").rpartition(":")[2]
        return name + (f" {_label(options)}" if options else "")
    if value is None or isinstance(value, dict | list | tuple):
        with suppress(Exception):  # it holds something that YAML cannot write
            return " ".join(dump_yaml([value]).split()).removeprefix("- ") if value else repr(value)
    return str(value)


def own_file_options() -> dict[str, str]:
    """Those in force here, as the scenario's own, so that its files read alike elsewhere."""
    options = {f"files.{name}": getattr(in_force(), name) for name in FILE_OPTIONS}
    return {key: value for key, value in options.items() if value is not None}


def _strategy_objects(scenario: Scenario) -> dict[str, Any]:
    def is_users(strategy: Any) -> bool:
        cls = strategy if isinstance(strategy, type) else type(strategy)
        return hasattr(strategy, "bid") and MODULES.get(cls.__name__) != cls.__module__

    companies = enumerate(scenario.companies)
    return {_key(index): c.strategy for index, c in companies if is_users(c.strategy)}


def _key(index: int) -> str:
    return f"companies.{index}.strategy"


def _stand_in(strategy: Any) -> str:
    return f"__main__:{describe_strategy(strategy)['name'].rpartition(':')[2]}"
