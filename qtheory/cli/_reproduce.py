"""`qtheory reproduce`: compute exhibits, print them and write them."""

from __future__ import annotations

import argparse
import multiprocessing
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from .. import _checks as check


def declare(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments."""
    parser.description = "Recompute figures and tables of the source texts, check them, and write them with a gallery."
    parser.add_argument(
        "which",
        nargs="?",
        metavar="ID | TEXT | all",
        help="an exhibit such as pieloor:table-3.8, a text such as pieloor, or all; without it, the list is shown",
    )
    parser.add_argument("--list", action="store_true", help="list the exhibits, and compute nothing")
    parser.add_argument(
        "--out", type=Path, default=Path("reproduced"), metavar="FOLDER", help="where to write (default: reproduced)"
    )
    parser.add_argument("--full", action="store_true", help="run random studies at their full size")
    parser.add_argument("--resume", action="store_true", help="keep the exhibits that FOLDER already has at this size")
    workers = parser.add_mutually_exclusive_group()
    workers.add_argument("--jobs", type=int, default=1, metavar="N", help="processes on this machine (default: 1)")
    workers.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler, such as tcp://127.0.0.1:8786")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """An exhibit that cannot be computed does not stop the others, but sets the exit status."""
    from ..exhibits import catalogue
    from ..exhibits._batch import outcomes

    jobs = check.count("--jobs", arguments.jobs)
    chosen = catalogue("all" if arguments.which is None else arguments.which)
    if arguments.list or arguments.which is None:
        for row in chosen.itertuples():
            print(f"{row.id:<24}{row.title}")
        return 0
    status, folder, encoding = 0, arguments.out.expanduser(), sys.stdout.encoding or "utf-8"
    with (
        _workers(jobs, arguments.scheduler) as executor,
        closing(outcomes(arguments.which, folder, arguments.full, executor, arguments.resume)) as running,
    ):
        for one in running:
            if one.error:
                print(f"qtheory: {one.id} failed: {one.error}", file=sys.stderr)
                status = 1
                continue
            paths = ", ".join(map(str, one.paths))
            report = f"{one.id:<24}{one.verdict:<18}{paths or 'kept from an earlier run'}"
            if one.exhibit and len(chosen) == 1:
                report = f"{one.exhibit!r}\n\nwrote {paths}"
            print(report.encode(encoding, "replace").decode(encoding), flush=True)
    return status


@contextmanager
def _workers(jobs: int, scheduler: str | None) -> Iterator[Executor | None]:
    from ..studies._workers import as_executor, cluster

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():  # a batch system's stop tidies up like Ctrl+C
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        if scheduler is not None:
            yield as_executor(stack.enter_context(cluster(scheduler)))
        elif jobs > 1:
            # Fresh processes, since forking one that runs BLAS threads can hang.
            pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
            stack.callback(pool.shutdown, cancel_futures=True)
            yield pool
        else:
            yield None
