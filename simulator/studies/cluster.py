"""A sweep's runs on a Dask cluster."""

import logging
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any

from markets.errors import InputError
from simulator.studies.extras import require
from simulator.studies.task import Job, Outcome, failure, run

CONNECT_SECONDS = 10.0

_log = logging.getLogger("gridbid")


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client of `scheduler`, which is an address, a cluster object or a client already."""
    require("a Dask scheduler", "cluster", "distributed")
    from distributed import Client

    if isinstance(scheduler, Client):
        _check_workers(scheduler)
        yield scheduler
        return
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler!r} ({error}); "
            "give the address that `dask scheduler` printed, such as tcp://127.0.0.1:8786"
        ) from None
    with client:
        _check_workers(client)
        yield client


def on_cluster(
    tasks: Sequence[tuple[Job, int]], client: Any
) -> Generator[tuple[int, Outcome], None, None]:
    """Each task's position and outcome, as they come. Closing it cancels the rest."""
    from distributed import KilledWorker, as_completed

    # As a task and not scattered, the scheduler keeps a job and can replace a lost worker's copy.
    jobs = {job: client.submit(Job, *vars(job).values(), pure=False) for job in dict(tasks)}
    positions = {
        client.submit(run, jobs[job], seed, pure=False): index
        for index, (job, seed) in enumerate(tasks)
    }
    try:
        for future in as_completed(list(positions), loop=client.loop):
            index = positions.pop(future)
            try:
                outcome = future.result()
            except KilledWorker as error:
                outcome = failure("every worker that tried it died", str(error))
            except Exception as error:  # the scheduler is gone, or a worker cannot import gridbid
                outcome = failure(f"the cluster gave no answer: {type(error).__name__}: {error}")
            yield index, outcome
    finally:
        for future in (*positions, *jobs.values()):
            future.release()


def _check_workers(client: Any) -> None:
    found, own = client.run(version, "gridbid", on_error="return"), version("gridbid")
    if not found:
        _log.warning("the scheduler has no workers yet; waiting for them")
    for address, theirs in found.items():
        if isinstance(theirs, ImportError | str) and theirs != own:
            has = f"gridbid {theirs}" if isinstance(theirs, str) else "no gridbid"
            raise InputError(f"the worker {address} has {has}; install gridbid {own} there")
