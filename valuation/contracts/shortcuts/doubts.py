"""Finding the contracts for which a shortcut's arithmetic could round otherwise than the model's."""

import numpy as np

from fairbook_valuation.arrays import Bools, Floats, Ints

_NOISE, _STEPS = 1e-13, 300


def near_a_half(values: Floats, noise: Floats) -> Bools:
    return np.abs(values - np.floor(values) - 0.5) <= noise


class Doubts:
    def __init__(self, steps: Ints, decimals: int) -> None:
        self.noise = _NOISE * np.maximum(steps / _STEPS, 1)
        """The most by which the two are taken to differ, as a part of `size`. Each step can add a rounding error."""
        self.size = np.zeros(len(steps))
        """The largest sum behind each contract's figures."""
        self.doubtful = np.zeros(len(steps), dtype=bool)
        """These must be measured by the model."""
        self._scale = 10**decimals
        self._exact: list[Floats] = []

    def add(self, contracts: Bools) -> None:
        self.doubtful |= contracts

    def sized(self, amounts: Floats) -> Floats:
        """Notes a sum that goes into the figures, and hands it back."""
        np.fmax(self.size, np.abs(amounts), out=self.size)
        return amounts

    def exact(self, amounts: Floats) -> None:
        """Notes amounts that came from the model, with NaN for the other contracts."""
        self._exact.append(amounts)

    def unsure(self, amounts: Floats) -> Bools:
        """Whether each amount could round either way."""
        self.add(np.isinf(amounts))
        with np.errstate(invalid="ignore"):
            unsure = near_a_half(
                amounts * self._scale, np.maximum(self.size, np.abs(amounts)) * self.noise * self._scale
            )
        for exact in self._exact if unsure.any() else ():
            unsure &= amounts != exact
        return unsure
