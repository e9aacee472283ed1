"""Running joblib's calls on a Ray cluster."""

import itertools
import logging
import os
import pickle
import socket
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from uas_env import InputError, __version__
from uas_env.errors import require_extra

DEATHS_SURVIVED = 3
_CONNECT_SECONDS = 10


def on_ray(address: str, workers: int | None, calls: Sequence[Any]) -> Iterator[Any]:
    """The outcomes, as they come."""
    require_extra("ray", "ray")
    import ray

    ours_to_close = not ray.is_initialized()
    if ours_to_close:
        _connect(address)
    try:
        cores = int(ray.cluster_resources().get("CPU", 0))
        if not cores:
            raise InputError(f"the Ray cluster at {address} has no CPU to work on")
        # With a second call waiting for each core, none idles while an outcome travels.
        yield from _outcomes(calls, workers or 2 * cores)
    finally:
        if ours_to_close:
            ray.shutdown()


def _outcomes(calls: Sequence[Any], at_once: int) -> Iterator[Any]:
    import ray

    task = ray.remote(num_cpus=1, max_retries=DEATHS_SURVIVED)(_caller())
    unsent = (task.remote(ray.cloudpickle.dumps(call)) for call in calls)
    running = list(itertools.islice(unsent, at_once))
    try:
        while running:
            (done,), running = ray.wait(running)
            running += itertools.islice(unsent, 1)
            refusal, outcome = ray.get(done)
            if refusal:
                raise InputError(refusal)
            yield outcome
    except ray.exceptions.RayError as error:
        cause = error.cause if isinstance(error, ray.exceptions.RayTaskError) else error
        if isinstance(cause, ray.exceptions.RayError):
            raise InputError(_explained(cause)) from error
        raise cause from error
    finally:
        for each in running:
            ray.cancel(each)


def _caller() -> Callable[[bytes], tuple[str | None, Any]]:
    """What a worker runs. It gives the reason why that worker is unfit, or else the outcome.

    Ray sends an inner function whole, so this one runs whatever the worker has installed.
    """
    version, folder = __version__, str(Path.cwd())

    def call_if_fit(pickled_call: bytes) -> tuple[str | None, Any]:
        worker = f"the Ray worker on {socket.gethostname()}"
        try:
            import uas_env
        except ImportError as error:
            return f"{worker} cannot import uas-env ({error}); install {version} there", None
        if uas_env.__version__ != version:
            found = f"{worker} has uas-env {uas_env.__version__}"
            return f"{found}, whose results may differ; install {version} there", None
        from uas_env.name_clashes import NameClashError, refuse_hidden

        try:
            refuse_hidden()
        except NameClashError as error:
            return f"for {worker}, {error}", None
        function, arguments, keywords = pickle.loads(pickled_call)
        with suppress(OSError):  # Another machine may not have the folder.
            os.chdir(folder)
        return None, function(*arguments, **keywords)

    return call_if_fit


def _explained(error: Exception) -> str:
    """In one line. Ray's own text can fill a screen."""
    from ray import exceptions

    if isinstance(error, exceptions.OutOfMemoryError | exceptions.ObjectStoreFullError):
        return "the Ray cluster ran out of memory; run fewer jobs at once, with `workers`"
    if isinstance(
        error,
        exceptions.NodeDiedError | exceptions.LocalRayletDiedError | exceptions.ObjectLostError,
    ):
        return (
            "the Ray cluster lost a machine, and the work on it; check `ray status`, and run again"
        )
    said = str(error).strip().partition("\n")[0]
    if isinstance(error, exceptions.WorkerCrashedError):
        return f"the worker processes keep dying: {said}"
    return f"Ray failed with {type(error).__name__}: {said}"


def _connect(address: str) -> None:
    import ray

    if address == "local":
        raise InputError("`ray` takes the address of a running cluster; for this machine, omit it")
    try:
        # Ray itself would go on trying a wrong address for many minutes.
        if (url := urlsplit(address if "://" in address else f"//{address}")).port:
            socket.create_connection((url.hostname, url.port), _CONNECT_SECONDS).close()
        # Ray puts the working folder first on its workers' path, where a user's training.py
        # would hide our package.
        with chdir(Path(__file__).parents[2]):
            ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Ray cluster at {address}: {error}") from None
