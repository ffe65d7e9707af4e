"""Dask: a client of the user's scheduler or of a local one, with its failures as kleen's errors."""

import logging
import pkgutil
import signal
import sys
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing import resource_tracker
from tempfile import TemporaryDirectory
from typing import Any

import dask.config
from distributed import Client, KilledWorker, LocalCluster

import kleenpy
from kleenpy.base.errors import KleenError
from kleenpy.cluster.storage import redact
from kleenpy.cluster.tasks import other_version

CONNECT_SECONDS = 5.0
FIRST_WORKER_SECONDS = 10.0
NO_WORKER_SECONDS = 60.0  # in the middle of a run, when one may be restarting
_POLL_SECONDS = 1.0
_LOOPBACK = "127.0.0.1"
# Even with no dashboard Dask opens HTTP ports. These serve nothing.
_LOCAL_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


class DaskWorkers:
    def __init__(self, client: Any, address: str) -> None:
        self.client, self.address = client, redact(address)
        self._unclaimed: set[Any] = set()
        self._threads = 0
        self._polled = self._last_seen = time.monotonic()

    @property
    def threads(self) -> int:
        if time.monotonic() - self._polled > _POLL_SECONDS:
            self._poll(NO_WORKER_SECONDS)
        return max(self._threads, 1)

    def check(self) -> None:
        """There must be workers, each with this kleenpy."""
        while not self._poll(FIRST_WORKER_SECONDS):
            time.sleep(0.1)
        # A function of the standard library, which a worker has whatever else it lacks.
        question, versions = (pkgutil.resolve_name, "kleenpy:__version__"), {}
        with self._reporting(), suppress(TimeoutError):  # Each task checks too.
            versions = self.client.run(*question, on_error="return", callback_timeout=CONNECT_SECONDS)
        for worker, version in sorted(versions.items()):
            if version != kleenpy.__version__ and not isinstance(version, OSError):
                theirs = version if isinstance(version, str) else ""
                raise other_version(f"the worker {worker}", theirs, kleenpy.__version__)

    def submit(self, function: Callable[..., Any], *args: Any, is_urgent: bool = False) -> Any:
        key = f"kleen-{function.__name__}-{uuid.uuid4().hex}"
        with self._reporting():
            # Bound, or Dask would search the arguments for tasks, and rebuild them.
            future = self.client.submit(partial(_call, partial(function, *args)), key=key, priority=is_urgent)
        self._unclaimed.add(future)
        return future

    def result(self, ticket: Any) -> Any:
        with self._reporting():
            while True:
                try:
                    result = ticket.result(timeout=_POLL_SECONDS)
                    break
                except TimeoutError:
                    if ticket.status == "error":
                        raise
                    self._poll(NO_WORKER_SECONDS)
        self._unclaimed.discard(ticket)
        if isinstance(result, Exception):
            raise result
        return result

    def settle(self) -> None:
        while self._unclaimed and self._threads:
            with suppress(Exception):
                self.result(self._unclaimed.pop())

    def _poll(self, patience: float) -> int:
        self._threads = 0
        with self._reporting():
            counts = self.client.sync(self.client.scheduler.ncores, callback_timeout=NO_WORKER_SECONDS)
        self._threads, self._polled = sum(counts.values()), time.monotonic()
        if self._threads:
            self._last_seen = self._polled
        elif self._polled - self._last_seen > patience:
            raise KleenError(
                f"the scheduler at {self.address} has had no workers for {patience:g} seconds",
                hint=f"start one with `dask worker {self.address}`",
            )
        return self._threads

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except KleenError:
            raise
        except KilledWorker:
            raise KleenError(
                "a part killed every worker that tried it",
                hint="their logs say why; if memory ran out, try a smaller --max-buffer",
            ) from None
        except (Exception, CancelledError) as error:
            if isinstance(error, OSError | CancelledError) or self.client.status != "running":
                self._threads = 0
                raise KleenError(f"lost the scheduler at {self.address}") from None
            raise KleenError(
                f"a worker could not start a task: {type(error).__name__}: {redact(str(error))}"
            ) from None


def _call(task: Callable[[], Any]) -> Any:
    """A task's own error comes back as a value, so that it is not taken for one of Dask's."""
    try:
        return task()
    except Exception as error:
        return error


@contextmanager
def connect(address: str | None, local_workers: int) -> Iterator[DaskWorkers]:
    with ExitStack() as stack:
        stack.enter_context(_quiet())
        if not address:
            address = str(stack.enter_context(local_cluster(local_workers)).scheduler_address)
        client = _client_of(address)
        stack.callback(_close, client)
        workers = DaskWorkers(client, address)
        workers.check()
        yield workers


def _client_of(address: str) -> Any:
    """In a thread, since Dask's own time limit does not cover a port that accepts and then says nothing."""
    made: Future[Any] = Future()

    def make() -> None:
        try:
            made.set_result(Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
        except Exception as error:
            made.set_exception(error)

    threading.Thread(target=make, daemon=True).start()
    try:
        return made.result(CONNECT_SECONDS)
    except Exception as error:
        reason = "no Dask scheduler answers there" if isinstance(error, OSError) else str(error)
        raise KleenError(
            f"cannot reach the scheduler at {redact(address)}: {redact(reason)}",
            hint="`dask scheduler` prints its address, such as tcp://HOST:8786",
        ) from None


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    """A scheduler in this process and a process for each worker, all on loopback."""
    with ExitStack() as stack:
        scratch = stack.enter_context(TemporaryDirectory(prefix="kleen-", ignore_cleanup_errors=True))
        stack.enter_context(dask.config.set({**_LOCAL_CONFIG, "temporary-directory": scratch}))
        stack.enter_context(_main_hidden())
        with _interrupts_blocked():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host=_LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
                memory_limit=0,  # --max-buffer is the limit
                silence_logs=logging.CRITICAL + 1,
            )
            stack.callback(_close, cluster)
        yield cluster


def _close(node: Any) -> None:
    with suppress(Exception):  # The run's result stands.
        node.close(timeout=CONNECT_SECONDS)


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs tracebacks for faults that it recovers from, or that are reported here."""
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        logging.disable(logging.NOTSET)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """`multiprocessing` would run the main script again in each worker, and that script is kleen."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = type(sys)("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """Workers inherit the block. Ctrl-C reaches them too, and each would print a traceback."""
    resource_tracker.ensure_running()  # Starting it would lift the block.
    saved = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, saved)
