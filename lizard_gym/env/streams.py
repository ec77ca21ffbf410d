"""Each park's own random numbers, drawn as a single environment draws them, but many rounds at a time."""

import numpy as np

from lizard_gym._support.checks import Array

_NUMBERS_AHEAD, _MOST_ROUNDS_AHEAD = 4_000_000, 128


class Streams:
    def __init__(self, n_parks: int, n_targets: int) -> None:
        self._generators: dict[int, np.random.Generator] = {}
        self._length = int(np.clip(_NUMBERS_AHEAD // (n_parks * n_targets), 1, _MOST_ROUNDS_AHEAD))
        self._ahead = np.empty((n_parks, self._length, n_targets))
        self._used = np.full(n_parks, self._length)
        self.has_one = np.zeros(n_parks, dtype=bool)
        self.seeds = [-1] * n_parks  # as in Gymnasium, -1 is a seed that is not known

    def start(self, park: int, generator: np.random.Generator, seed: int = -1) -> None:
        self._generators[park], self._used[park], self.has_one[park] = generator, self._length, True
        self.seeds[park] = seed

    def generator(self, park: int) -> np.random.Generator:
        """As a single environment's would stand now: numbers that were drawn ahead are first given back."""
        generator = self._generators[park]
        unused = int(self._length - self._used[park]) * self._ahead.shape[2]
        generator.bit_generator.advance(-unused % 2**128)  # type: ignore[attr-defined]
        self._used[park] = self._length
        return generator

    def draws(self, parks: Array) -> Array:
        """[parks, N]: a round's draws for these indices."""
        for park in parks[self._used[parks] == self._length].tolist():
            self._generators[park].random(out=self._ahead[park])
            self._used[park] = 0
        self._used[parks] += 1
        return self._ahead[parks, self._used[parks] - 1]
