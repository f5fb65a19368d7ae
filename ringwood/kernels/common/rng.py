"""Random numbers for kernels, and a small sort. The generator is xorshift64*; its state is one word in an array."""

import numpy as np

from ringwood.kernels.compiler.jit import step, wide
from ringwood.model.arrays import Floats, Ints, Keys


def new_state(rng: np.random.Generator) -> Keys:
    """A generator state seeded from `rng`. It is never zero, which xorshift could not leave."""
    return rng.integers(1, 2**63, size=1).astype(np.uint64)


@step
def random_bits(state: Keys) -> int:
    """63 random bits."""
    word = state[0]
    word ^= word >> np.uint64(12)
    word ^= word << np.uint64(25)
    word ^= word >> np.uint64(27)
    state[0] = word
    return wide((word * np.uint64(0x2545F4914F6CDD1D)) >> np.uint64(1))


@step
def uniform(state: Keys) -> float:
    """A uniform random number in [0, 1)."""
    return (random_bits(state) >> 10) * 2.0**-53


@step
def below(state: Keys, limit: int) -> int:
    """A uniform random integer in [0, limit)."""
    return int(uniform(state) * limit)


@step
def sort_by(items: Ints, keys: Floats, count: int) -> None:
    """Sorts the first `count` items and their keys by rising key. An insertion sort, for short lists: O(count²)."""
    for last in range(1, count):
        item, key, at = items[last], keys[last], last
        while at > 0 and keys[at - 1] > key:
            items[at], keys[at] = items[at - 1], keys[at - 1]
            at -= 1
        items[at], keys[at] = item, key
