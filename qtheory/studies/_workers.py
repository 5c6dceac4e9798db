"""Executors for long work: those of concurrent.futures, and Dask clusters."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import cache
from typing import Any

from ..errors import ModelError

_CONNECT_SECONDS = 10


def as_executor(executor: Any) -> Executor | None:
    """Check an executor. A Dask client becomes one."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if executor is not None and not isinstance(executor, Executor):
        raise ModelError(f"executor must be a concurrent.futures executor, a Dask client or None, got {executor!r}")
    return executor


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be found too)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def one_thread() -> Any:
    """A context with one BLAS thread, so that workers do not compete and rounding does not depend on their number."""
    return _thread_pools().limit(limits=1)


@contextmanager
def cluster(address: str) -> Iterator[Any]:
    """A client of the Dask scheduler at this address, whose workers have the same qtheory."""
    try:
        from distributed import Client
    except ImportError:
        raise ModelError('--scheduler needs Dask. In a clone of qtheory, run: pip install ".[cluster]"') from None
    if not address.strip():
        raise ModelError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ModelError(f"no Dask scheduler answers at {address}: {error}") from None

    def installed() -> str:  # nested, so that it is sent whole and runs where qtheory is missing
        from importlib.metadata import PackageNotFoundError, version

        try:
            return f"qtheory {version('qtheory')}"
        except PackageNotFoundError:
            return "no qtheory"

    with client:
        try:
            client.wait_for_workers(1, timeout=3 * _CONNECT_SECONDS)
        except TimeoutError:
            raise ModelError(f"the scheduler has no workers; start one with: dask worker {address}") from None
        for worker, theirs in client.run(installed).items():
            if theirs != installed():
                raise ModelError(f"the worker at {worker} has {theirs}, and this machine has {installed()}")
        yield client
