"""The seeds of episodes."""

import numbers
import secrets

import numpy as np

from uas_env.errors import InputError

SEED_LIMIT = 2**64


def checked_seed(seed: object) -> int:
    """The seed as an int; for None, a fresh one."""
    if seed is None:
        return secrets.randbits(53)
    if not isinstance(seed, numbers.Integral) or not 0 <= int(seed) < SEED_LIMIT:
        raise InputError(f"a seed must be a whole number from 0 to 2**64 - 1, not {seed!r}")
    return int(seed)


def next_seed(seed: int) -> int:
    """The seed of the episode after this one. It has 53 bits, so that any JSON reader keeps it."""
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]) >> 11
