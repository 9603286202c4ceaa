"""Keyed randomness: a stream depends on the seed, the block and its name, and on nothing else."""

import hashlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Streams:
    """The streams of one block. `purpose` keeps planning draws apart from scoring draws."""

    seed: int
    block: int = 0
    purpose: str = "scoring"

    def generator(self, *name: str) -> np.random.Generator:
        digest = hashlib.sha256("\0".join((self.purpose, *name)).encode()).digest()
        key = (self.block, int.from_bytes(digest[:16], "little"))
        sequence = np.random.SeedSequence(self.seed, spawn_key=key)
        return np.random.Generator(np.random.SFC64(sequence))
