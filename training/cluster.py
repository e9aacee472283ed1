"""Running joblib's calls on a Ray cluster."""

import itertools
import logging
import os
import socket
from collections.abc import Iterator, Sequence
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from uas_env import InputError
from uas_env.errors import require_extra

_DEATHS_SURVIVED = 3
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

    task = ray.remote(num_cpus=1, max_retries=_DEATHS_SURVIVED)(_call_in)
    unsent = (task.remote(str(Path.cwd()), call) for call in calls)
    running = list(itertools.islice(unsent, at_once))
    try:
        while running:
            (done,), running = ray.wait(running)
            running += itertools.islice(unsent, 1)
            yield ray.get(done)
    except ray.exceptions.RayTaskError as error:
        raise error.cause from error
    except ray.exceptions.WorkerCrashedError as error:
        raise InputError(f"the worker processes keep dying: {error}") from error
    finally:
        for each in running:
            ray.cancel(each)


def _call_in(folder: str, call: Any) -> Any:
    with suppress(OSError):  # Another machine may not have the folder.
        os.chdir(folder)
    function, arguments, keywords = call
    return function(*arguments, **keywords)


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
        with chdir(Path(__file__).parents[1]):
            ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Ray cluster at {address}: {error}") from None
