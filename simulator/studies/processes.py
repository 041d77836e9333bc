"""A sweep's runs on local processes.

Each worker is a fresh interpreter that runs this module. Unlike with `multiprocessing`, the
caller's script is not run again, so it needs no main guard; and a worker that dies costs only its
own run.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress

from simulator.studies.task import Job, Outcome, failure, run

_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def usable_cores() -> int:
    """Those that this process may use, which in a batch job are not all."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_processes(
    tasks: Sequence[tuple[Job, int]], workers: int
) -> Generator[tuple[int, Outcome], None, None]:
    """Each task's position and outcome, as they come. Closing it stops the workers."""
    with tempfile.TemporaryDirectory(prefix="gridbid-", ignore_cleanup_errors=True) as scratch:
        crew = [_Worker(scratch) for _ in range(min(workers, len(tasks)))]
        idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
        for worker in crew:
            idle.put(worker)

        def attempt(task: tuple[Job, int]) -> Outcome:
            worker = idle.get()
            try:
                return worker.run(task)
            finally:
                idle.put(worker)

        threads = ThreadPoolExecutor(len(crew))
        try:
            positions = {threads.submit(attempt, task): index for index, task in enumerate(tasks)}
            for future in as_completed(positions):
                yield positions[future], future.result()
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
            for worker in crew:
                worker.dismiss()
            threads.shutdown()
            for worker in crew:
                worker.stop()


class _Worker:
    """A process that starts with its first task, and again after it has died."""

    def __init__(self, scratch: str) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._dismissed = False
        self._environment = {
            **dict.fromkeys(_THREAD_LIMITS, "1"),
            **os.environ,
            "TMPDIR": scratch,
            "PYTHONPATH": os.pathsep.join(str(path or os.curdir) for path in sys.path),
        }

    def run(self, task: tuple[Job, int]) -> Outcome:
        process = self._process = self._process or subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=self._environment,
        )
        assert process.stdin and process.stdout
        if not self._dismissed:
            with suppress(EOFError, OSError, pickle.UnpicklingError):
                pickle.dump(task, process.stdin)
                process.stdin.flush()
                return dict(pickle.load(process.stdout))
        code = self.stop()
        cause = (
            f"by signal {-code}, perhaps for lack of memory" if code < 0 else f"with code {code}"
        )
        return failure(f"its process ended {cause}")

    def dismiss(self) -> None:
        """Break off the present run, from another thread."""
        self._dismissed = True
        if process := self._process:
            process.kill()

    def stop(self) -> int:
        """Close the pipes, at which the process ends; returns its exit code."""
        process, self._process = self._process, None
        if process is None:
            return 0
        with suppress(OSError), process:
            pass
        return process.wait()


def _serve() -> None:
    # Ctrl-C is for the caller, and whatever a run prints must stay out of the answers.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tasks, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    with suppress(EOFError, BrokenPipeError), tasks, answers:
        while True:
            pickle.dump(run(*pickle.load(tasks)), answers)
            answers.flush()


if __name__ == "__main__":
    _serve()
