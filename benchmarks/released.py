"""Timers that run the last release, in a process of its own."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import timers

COMMIT = "6fe19d8"


@contextmanager
def source_of_release() -> Iterator[str]:
    with TemporaryDirectory() as folder:
        source = subprocess.check_output(["git", "archive", COMMIT], cwd=Path(__file__).parents[1])
        subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)
        yield folder


@contextmanager
def timers_of_release(*calls: tuple) -> Iterator[list[timers.Timer]]:
    """A timer for each call, which is the name of a function of `timers` and its arguments."""
    with ExitStack() as stack:
        folder = stack.enter_context(source_of_release())
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, __file__, json.dumps(calls)]
        child = subprocess.Popen(command, env=os.environ | {"PYTHONPATH": folder}, **pipes)
        stack.enter_context(child)
        assert child.stdout.readline().startswith(folder), "it did not import the release"

        def timer(index: int) -> timers.Timer:
            def run(seconds: float) -> timers.Stretch:
                if hasattr(os, "sched_setaffinity"):
                    os.sched_setaffinity(child.pid, os.sched_getaffinity(0))
                print(index, seconds, file=child.stdin, flush=True)
                return timers.Stretch(*json.loads(child.stdout.readline()))

            return run

        yield [timer(index) for index in range(len(calls))]


if __name__ == "__main__":
    timers.keep_freed_memory()
    made = [getattr(timers, name)(*arguments) for name, *arguments in json.loads(sys.argv[1])]
    print(timers.uas_env.__file__, flush=True)
    for line in sys.stdin:
        index, seconds = line.split()
        print(json.dumps(made[int(index)](float(seconds))), flush=True)
