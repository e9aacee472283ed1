"""Seeding the global generators of `random`, NumPy and torch, from which users' policies draw."""

import random
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from typing import Any

import numpy as np


@contextmanager
def global_generators_seeded(seed: int) -> Iterator[None]:
    """Seed them for the block, and then give the caller's own states back."""
    with ExitStack() as afterwards:

        def seed_torch(torch: Any) -> None:
            afterwards.callback(torch.set_rng_state, torch.get_rng_state())
            torch.default_generator.manual_seed(seed)

        afterwards.callback(random.setstate, random.getstate())
        afterwards.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(divmod(seed, 2**32))  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            seed_torch(torch)
        else:
            sys.meta_path.insert(0, finder := _OnImportOfTorch(seed_torch))
            afterwards.callback(sys.meta_path.remove, finder)
        yield


class _OnImportOfTorch:
    """A policy may be the first to import torch, which is too slow to import just in case."""

    def __init__(self, then: Callable[[Any], None]) -> None:
        self._then, self._searching = then, False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "torch" or self._searching:  # The finder of a user's modules asks us in turn.
            return None
        others = (each for each in sys.meta_path if not isinstance(each, _OnImportOfTorch))
        self._searching = True
        try:
            spec: Any = next(filter(None, (each.find_spec(name, path) for each in others)), None)
        finally:
            self._searching = False
        if spec and spec.loader:
            execute = spec.loader.exec_module

            def execute_and_tell(module: Any) -> None:
                execute(module)
                self._then(module)

            spec.loader.exec_module = execute_and_tell
        return spec
