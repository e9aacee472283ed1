"""A Ray cluster that stays on this machine."""

import os
import secrets
import socketserver
import subprocess
import sys
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest

_START = """
import ray, sys
cluster = ray.init(
    "local", num_cpus=int(sys.argv[2]), include_dashboard=False, _node_ip_address="127.0.0.1",
    _temp_dir=sys.argv[1], object_store_memory=2**28, log_to_driver=False,
)
print(cluster.address_info["address"], flush=True)
sys.stdin.read()
ray.shutdown()
"""


@pytest.fixture(scope="session")
def requests_to_the_outside():
    """A proxy that forwards nothing, and notes what it was asked for."""
    asked = []

    class Refuse(socketserver.StreamRequestHandler):
        def handle(self):
            asked.append(self.rfile.readline())

    with socketserver.TCPServer(("127.0.0.1", 0), Refuse) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_address[1]}", asked
        proxy.shutdown()


@pytest.fixture(scope="session")
def cluster(requests_to_the_outside):
    """Its address, and the environment for any process that joins it."""
    with _started(2, *requests_to_the_outside) as started:
        yield started


@pytest.fixture
def cluster_of_one_cpu(requests_to_the_outside):
    with _started(1, *requests_to_the_outside) as started:
        yield started


@pytest.fixture
def cluster_short_of_memory(requests_to_the_outside):
    """Ray takes it to be full at once, and kills each job."""
    limits = {"RAY_memory_usage_threshold": "0.001", "RAY_task_oom_retries": "0"}
    with _started(1, *requests_to_the_outside, **limits) as started:
        yield started


@contextmanager
def _started(cpus, proxy, asked, **settings):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        # Even with usage statistics off, Ray asks the clouds' metadata addresses where it is
        # running, unless it finds this file.
        (Path(home) / "ray_bootstrap_config.yaml").write_text("{}")
        environment = {
            key: value for key, value in os.environ.items() if "proxy" not in key.lower()
        }
        environment |= settings | {
            "HOME": home,
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # On any system, this keeps Ray to loopback.
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "http_proxy": proxy,
            "https_proxy": proxy,
            "no_proxy": "127.0.0.1,localhost",
        }
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(
            [sys.executable, "-c", _START, home, str(cpus)], env=environment, **pipes
        ) as head:
            address = head.stdout.readline().strip()
            assert address.startswith("127.0.0.1:")
            yield address, environment
    assert asked == []
