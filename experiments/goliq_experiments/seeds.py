"""Seeds for each purpose, derived from one number so that no two purposes share customers."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """What a stream of random numbers is for. Streams of different purposes never overlap."""

    CUSTOMERS = 0
    AGENTS = 1
    BOOTSTRAP = 2
    TRAINING = 3
    VALIDATION = 4
    TUNING = 5


def derive_seed(seed: int, purpose: Purpose, index: int = 0) -> int:
    """A seed below 2**52, which every JSON reader holds exactly."""
    return int(np.random.SeedSequence(seed, spawn_key=(purpose, index)).generate_state(1, np.uint64)[0]) >> 12
