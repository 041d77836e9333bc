"""Sweeps: every variant of a scenario, with the same seeds."""

import logging
import numbers
import re
import sys
from collections.abc import Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from markets.errors import InputError, unknown
from scenarios.files import PathLike
from scenarios.loading import Source
from simulator.result_folder import locked
from simulator.studies import cluster, processes
from simulator.studies.fingerprints import digest, fingerprint
from simulator.studies.power import checked_options
from simulator.studies.sweep_folder import SweepFolder, check_target
from simulator.studies.sweep_table import Sweep
from simulator.studies.task import Job, Measures, Outcome, pack_objects, run
from simulator.studies.variants import Variant, described, variants_of

MAX_RUNS = 1_000_000
_POWER_OPTIONS = ("benchmark", "fringe")

_log = logging.getLogger("gridbid")


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int | Iterable[int] = 1,
    days: int | None = None,
    changes: Mapping[str, Any] | None = None,
    market_power: bool | Mapping[str, Any] = False,
    measures: Measures | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Sweep:
    """Run every combination of `vary` with every seed. A run that fails is in `failures`.

    Args:
        scenario, days, changes: As for `simulate`.
        vary: For each dotted key a list of values, or `{label: value}`.
        seeds: How many, counted from the scenario's seed; or the seeds themselves.
        market_power: Also run each one's competitive twin, and add the measures of market power.
            A mapping gives that study's `benchmark` and `fringe`.
        measures: From a run's `Results` to further figures: `{name: number}`, or
            `{name: {zone or company: number}}`.
        out: A folder that keeps each run as it ends. Runs that it has are not repeated.
        workers: Local processes; by default one for each core. With 1, runs are in this process.
        scheduler: In their place, a Dask scheduler's address, a cluster object or a client.
        progress: Print a line for each run on standard error.
    """
    changes = {**(changes or {}), **({} if days is None else {"days": days})}
    plan = Plan.of(scenario, vary or {}, seeds, changes, market_power, measures)
    return plan.carry_out(None if out is None else Path(out), workers, scheduler, progress)


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked sweep. `identity` is what further values and seeds leave the same."""

    name: str
    identity: dict[str, Any]
    jobs: dict[Variant, Job]
    seeds: list[int]

    @classmethod
    def of(
        cls,
        scenario: Source,
        vary: Mapping[str, Iterable[Any]],
        seeds: int | Iterable[int],
        changes: Mapping[str, Any],
        market_power: bool | Mapping[str, Any],
        measures: Measures | None = None,
    ) -> Self:
        """Load every variant, so that no mistake waits for its turn."""
        if both := [key for key in vary if key in changes]:
            raise InputError(f"{both[0]} is both set and varied; choose one")
        base = Variant.of(scenario, changes, {})
        chosen = _seeds(seeds, base.seed)
        variants = variants_of(scenario, changes, vary) if vary else [base]
        if len(variants) * len(chosen) > MAX_RUNS:
            raise InputError(f"a sweep has at most {MAX_RUNS:,} runs; ask for fewer seeds")
        power = _power_options(market_power, variants)
        identity = {
            "scenario": base.digest,
            "keys": list(vary),
            "market_power": None
            if power is None
            else digest(fingerprint(dict(sorted(power.items())))),
            "measures": measures and digest(fingerprint(measures)),
        }
        jobs = {v: Job(v.archive, pack_objects(v.objects, measures), power) for v in variants}
        return cls(base.name, identity, jobs, chosen)

    @property
    def folder_name(self) -> str:
        """The same whenever this sweep is started again, or extended."""
        stem = re.sub(r"[^\w.-]+", "-", self.name).strip(".-")[:60]
        return f"{stem}-sweep-{digest(self.identity)[:8]}"

    def carry_out(
        self, out: Path | None, workers: int | None, scheduler: Any, progress: bool
    ) -> Sweep:
        """Do the runs that `out` lacks."""
        if workers is not None and scheduler is not None:
            raise InputError("choose --workers or --scheduler, not both")
        if workers is not None and workers < 1:
            raise InputError(f"workers must be 1 or more, not {workers}")
        # Seed by seed, so that a sweep that is stopped early has compared all its variants.
        wanted = [(variant, seed) for seed in self.seeds for variant in self.jobs]
        outcomes: dict[tuple[Variant, int], Outcome] = {}
        with ExitStack() as stack:
            if out:
                check_target(out)
            client = (
                None if scheduler is None else stack.enter_context(cluster.connected(scheduler))
            )
            folder = None
            if out:
                stack.enter_context(locked(out))
                folder = SweepFolder(out, self.identity, list(self.jobs))
                outcomes = {pair: done for pair in wanted if (done := folder.finished(*pair))}
            reused, left = len(outcomes), [pair for pair in wanted if pair not in outcomes]
            tasks = [(self.jobs[variant], seed) for variant, seed in left]
            for index, outcome in stack.enter_context(closing(_running(tasks, workers, client))):
                outcomes[left[index]] = outcome
                if folder:
                    folder.add(*left[index], outcome)
                _report(*left[index], outcome, f"{len(outcomes)} of {len(wanted)}", progress)
            if folder:
                folder.write_tables()
        if len({digest(o["versions"]) for o in outcomes.values() if "versions" in o}) > 1:
            _log.warning("the runs were made with different software versions, which may matter")
        runs = [(v.labels, seed, outcomes[v, seed]) for v in self.jobs for seed in self.seeds]
        return Sweep.of(self.identity["keys"], runs, reused, out)


def _running(
    tasks: Sequence[tuple[Job, int]], workers: int | None, client: Any
) -> Generator[tuple[int, Outcome], None, None]:
    if workers == 1 or not tasks:
        return ((index, run(*task)) for index, task in enumerate(tasks))
    if client is not None:
        return cluster.on_cluster(tasks, client)
    return processes.on_processes(tasks, workers or processes.usable_cores())


def _power_options(
    asked: bool | Mapping[str, Any], variants: Sequence[Variant]
) -> dict[str, Any] | None:
    if not isinstance(asked, Mapping):
        return {} if asked else None
    for key in asked.keys() - set(_POWER_OPTIONS):
        raise InputError(f"market_power: {unknown('option', key, _POWER_OPTIONS)}")
    for variant in variants:
        checked_options(variant.companies, **asked)
    return dict(asked)


def _seeds(seeds: int | Iterable[int], first: int) -> list[int]:
    if not isinstance(seeds, Iterable):
        if not isinstance(seeds, int | numbers.Integral) or not 1 <= seeds <= MAX_RUNS:
            raise InputError(f"seeds must be a count from 1 to {MAX_RUNS:,}, not {seeds!r}")
        return list(range(first, first + seeds))
    chosen = list(seeds)
    whole = all(isinstance(seed, int | numbers.Integral) and seed >= 0 for seed in chosen)
    if not (chosen and whole and len(set(chosen)) == len(chosen)):
        raise InputError(f"seeds must be different whole numbers from 0, not {chosen!r:.60}")
    return list(map(int, chosen))


def _report(variant: Variant, seed: int, outcome: Outcome, place: str, progress: bool) -> None:
    name = f"{described(variant.labels)}, seed {seed}"
    if "error" in outcome:
        _log.warning("%s failed: %s", name, outcome["error"])
    elif progress:
        print(f"{place}: {name}", file=sys.stderr)
