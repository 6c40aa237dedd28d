"""Finding the contracts for which a shortcut's arithmetic could round otherwise than the model's."""

import numpy as np

from fairbook_valuation.arrays import Bools, Floats

NOISE = 1e-13
"""The most by which the two are taken to differ, as a part of the largest sum behind a contract's figures."""


def near_a_half(values: Floats, noise: Floats) -> Bools:
    return np.abs(values - np.floor(values) - 0.5) <= noise


class Doubts:
    def __init__(self, count: int, decimals: int) -> None:
        self.doubtful = np.zeros(count, dtype=bool)
        """These must be measured by the model."""
        self._size, self._scale = np.zeros(count), 10**decimals
        self._exact: list[Floats] = []

    def add(self, contracts: Bools) -> None:
        self.doubtful |= contracts

    def sized(self, amounts: Floats) -> Floats:
        """Notes a sum that goes into the figures, and hands it back."""
        np.fmax(self._size, np.abs(amounts), out=self._size)
        return amounts

    def exact(self, amounts: Floats) -> None:
        """Notes amounts that came from the model, with NaN for the other contracts."""
        self._exact.append(amounts)

    def unsure(self, amounts: Floats) -> Bools:
        """Whether each amount could round either way."""
        self.add(np.isinf(amounts))
        with np.errstate(invalid="ignore"):
            unsure = near_a_half(amounts * self._scale, np.maximum(self._size, np.abs(amounts)) * (NOISE * self._scale))
        for exact in self._exact if unsure.any() else ():
            unsure &= amounts != exact
        return unsure
