"""Runs the trials on Dask."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from dask.system import cpu_count
from distributed import Client, KilledWorker, LocalCluster, as_completed
from distributed.system import memory_limit

from tumblest_ros.errors import InputError
from tumblest_ros.evaluation.campaign.trial import Plan, Row, TrialBugError, failed_row, run_trial

_log = logging.getLogger(__name__)

_LOOPBACK, _CONNECT_TIMEOUT = "127.0.0.1", 15
# Bytes that a worker is given at least.
_WORKER_MEMORY = 1 << 30


def default_workers() -> int:
    """One for each core, within the processor time and the memory that a container allows."""
    return max(1, min(cpu_count(), memory_limit() // _WORKER_MEMORY))


@contextmanager
def connected(scheduler: str | None, workers: int) -> Iterator[Client]:
    """To the scheduler at that address, or else to new workers that listen on this machine alone."""
    with ExitStack() as stack:
        address = scheduler or stack.enter_context(
            LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=memory_limit() // workers,
                host=_LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
                silence_logs=logging.CRITICAL,
            )
        )
        try:
            client = stack.enter_context(Client(address, timeout=_CONNECT_TIMEOUT))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the Dask scheduler at {scheduler}: {error}") from error
        if not client.nthreads():
            _log.warning("the scheduler has no workers yet; waiting for one")
        yield client


def run_trials(client: Client, plan: Plan, seeds: Sequence[int]) -> Iterator[Row]:
    """Rows as they finish. Dask runs a lost worker's trial again; one that kills several workers is a failed row.

    A trial that meets a bug has no row. The bug is raised once the others have finished.
    """
    bugs, batches = [], [seeds]
    while batches:
        batch = batches.pop(0)
        futures = {client.submit(run_trial, plan, seed, pure=False, priority=-seed): seed for seed in batch}
        for future in as_completed(futures):
            try:
                yield future.result()
            except KilledWorker as error:
                # Dask also blames the trials that were only waiting on the worker, so each is tried alone.
                if len(batch) > 1:
                    batches.append([futures[future]])
                else:
                    yield failed_row(futures[future], error)
            except TrialBugError as error:
                bugs.append(error)
            except Exception as error:
                cause = f"{type(error).__name__}: {error}".splitlines()[0]
                raise InputError(f"the cluster failed ({cause}); the same command resumes the campaign") from error
    if bugs:
        raise bugs[0]
