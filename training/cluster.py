"""Running joblib's calls on a Ray cluster."""

import logging
import socket
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import urlsplit

import joblib

from uas_env import InputError
from uas_env.errors import require_extra

_CALLS_PER_WORKER = 16
_DEATHS_SURVIVED = 3
_CONNECT_SECONDS = 10


def on_ray(address: str, workers: int | None, calls: Sequence[Any]) -> Iterator[Any]:
    """The outcomes, a wave at a time: Ray's back end hands none over until it has them all."""
    require_extra("ray", "ray")
    import ray
    from ray.util.joblib import register_ray

    ours_to_close = not ray.is_initialized()
    if ours_to_close:
        _connect(address)
    register_ray()
    try:
        cores = int(ray.cluster_resources().get("CPU", 0))
        if not cores:
            raise InputError(f"the Ray cluster at {address} has no CPU to work on")
        count = min(workers or cores, cores)
        wave = count * _CALLS_PER_WORKER
        again = {"max_restarts": _DEATHS_SURVIVED, "max_task_retries": _DEATHS_SURVIVED}
        # joblib would run a single job in this process.
        with (
            joblib.parallel_config("ray", ray_remote_args=again | {"num_cpus": min(count / 2, 1)}),
            joblib.Parallel(max(count, 2)) as parallel,
        ):
            for first in range(0, len(calls), wave):
                yield from parallel(calls[first : first + wave])
    finally:
        if ours_to_close:
            ray.shutdown()


def _connect(address: str) -> None:
    import ray

    if address == "local":
        raise InputError("`ray` takes the address of a running cluster; for this machine, omit it")
    try:
        # Ray itself would go on trying a wrong address for many minutes.
        if (url := urlsplit(address if "://" in address else f"//{address}")).port:
            socket.create_connection((url.hostname, url.port), _CONNECT_SECONDS).close()
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Ray cluster at {address}: {error}") from None
