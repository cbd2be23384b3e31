"""Finds how each device is worn, and rotates its signal to the axes of the training data."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from har_jax.data.wearables import SIGNED_PERMUTATIONS, Mounting
from har_jax.errors import HarError
from har_jax.inference.classifier import Signal
from har_jax.models.mounting import PERMUTATION_CODES, MountingNetwork, Observed, encode

# Evidence is a log-likelihood, and these are its prices. They were set on validation people.
_ANOTHER = 0.5  # Per block, for any mounting but the training data's.
_BRIEF = 4.0  # Once, for the same.
_UNUSUAL = 0.2  # Per block, for a mirror image, and for a gyroscope's sign that no device has.
_ASKEW = 0.08  # The share of the evidence that an exact angle must add to that of whole axes.
_CHANGE = 400.0  # For putting a device on another way: a minute or more of movement.

_ONE_ACTIVITY = (
    0.2  # The variance of the energies up to which blocks tell little more than one does.
)
_STILL = 0.05  # The weight below which a block is passed over.
_BLOCKS_AT_ONCE, _BLOCKS_TO_JUDGE = 256, 4
_LOST_GRAVITY, _FOUND_GRAVITY = 0.3, 0.6  # As shares of the training data's.


class Wearing(NamedTuple):
    """How a device is worn from one sample on.

    Attributes:
        is_settled: False if the signal cannot tell, so that the training data's is assumed.
    """

    start: int
    mounting: Mounting
    is_settled: bool


def totals(observed: Observed) -> Float[np.ndarray, "blocks sums"]:
    """Returns what adds up over blocks: weight, squared energies, energies and evidence."""
    blocks, energies = len(observed.weight), observed.energies
    columns = [np.ones(blocks), np.square(energies).mean(axis=1), energies]
    return observed.weight[:, None] * np.column_stack(
        [*columns, observed.evidence.reshape(blocks, -1)]
    )


def best_other(
    network: MountingNetwork, sums: Float[np.ndarray, " sums"]
) -> tuple[Mounting, float]:
    """Returns the likeliest mounting, and its lead per block over that of the training data."""
    evidence = sums[-11 * len(network.scales) :].reshape(-1, 11) / sums[0]
    left, _, right = np.linalg.svd(evidence[:, :9].reshape(-1, 3, 3))
    exact = np.stack([left @ right, left * [1, 1, -1] @ right], axis=1)
    scores, mountings = [], []
    for sign, terms, free in zip((1, -1), evidence, exact, strict=False):
        codes = np.concatenate([PERMUTATION_CODES, encode(free)])
        score, handedness = codes @ terms, codes[:, 10].round()
        score[-2:] -= _ASKEW * np.abs(score[-2:] - evidence[:, 9].mean())
        score -= _UNUSUAL * (handedness < 0) + _UNUSUAL * (handedness != sign) * (len(evidence) > 1)
        scores.append(score.max())
        mountings.append(
            Mounting(np.concatenate([SIGNED_PERMUTATIONS, free])[score.argmax()], sign)
        )
    return mountings[np.argmax(scores)], float(max(scores) - PERMUTATION_CODES[0] @ evidence[0])


def _decide(network: MountingNetwork, start: int, sums: Float[np.ndarray, " sums"]) -> Wearing:
    if (weight := sums[0]) < 1:
        return Wearing(start, Mounting(), is_settled=False)
    mounting, lead = best_other(network, sums)
    energies = sums[2 : -11 * len(network.scales)] / weight
    variety = max(sums[1] / weight - np.square(energies).mean(), _ONE_ACTIVITY)
    # One activity can mislead however long it lasts, but several seldom agree on a mistake.
    if lead > _ANOTHER + _BRIEF / weight + network.doubt * (_ONE_ACTIVITY / variety) ** 3:
        return Wearing(start, mounting, is_settled=True)
    return Wearing(start, Mounting(), is_settled=bool(lead <= _ANOTHER and weight >= 2))


class _DeviceTracker:
    """Cuts one device's signal where its mounting changes, by the Viterbi algorithm.

    The states are the signed permutations. Each keeps the sums of its open stretch, and the
    stretches before it, so memory does not grow with the signal.
    """

    def __init__(self, network: MountingNetwork) -> None:
        self.network, states = network, len(network.scales) * len(PERMUTATION_CODES)
        self._scores, self._starts = np.zeros(states), np.zeros(states, int)
        self._sums: np.ndarray = np.zeros((states, 1))
        self._before = np.full(states, None)  # Each is None, or (before, start, sums).
        self._steady, self._blocks = np.zeros(len(network.scales)), 0
        self.movement = 0.0

    def add(self, blocks: Float[np.ndarray, "blocks time channels"], first: int) -> None:
        observed = self.network.observe(blocks)
        self._check_gravity(observed.steady)
        scores = (observed.evidence @ PERMUTATION_CODES.T).reshape(len(blocks), -1)
        sums = totals(observed)
        if self._sums.shape[1] == 1:
            self._sums = np.zeros((len(self._scores), sums.shape[1]))
        for index in np.flatnonzero(observed.weight > _STILL):
            best = self._scores.argmax()
            if (changes := self._scores < -_CHANGE).any():
                path = np.empty((), object)
                path[()] = self._before[best], self._starts[best], self._sums[best].copy()
                self._before[changes], self._scores[changes] = path, -_CHANGE
                self._starts[changes], self._sums[changes] = first + index * self.network.block, 0
            self._scores += observed.weight[index] * scores[index]
            self._scores -= self._scores.max()
            self._sums += sums[index]
            self.movement += observed.weight[index]
        vars(self).pop("wearings", None)

    @functools.cached_property
    def wearings(self) -> list[Wearing]:
        best = self._scores.argmax()
        path, found = (self._before[best], self._starts[best], self._sums[best]), []
        while path:
            path, start, sums = path
            found.append(_decide(self.network, int(start), sums))
        # A stretch that settles nothing is worn like the one before it, or the first that does.
        first, *others = [each for each in reversed(found) if each.is_settled] or found[-1:]
        merged = [first._replace(start=0)]
        for wearing in others:
            if str(wearing.mounting) != str(merged[-1].mounting):
                merged.append(wearing)
        return merged

    def _check_gravity(self, steady: Float[np.ndarray, "blocks sensors"]) -> None:
        self._steady += steady.sum(axis=0)
        self._blocks += int(steady.any(axis=1).sum())  # Zeros are padding, or a device's sleep.
        network, shares = self.network, self._steady / max(self._blocks, 1)
        is_judged = network.has_gravity and self._blocks >= _BLOCKS_TO_JUDGE
        if not is_judged or _LOST_GRAVITY < shares[0] < 1 / _LOST_GRAVITY:
            return
        in_gyroscope = (shares * network.scales / network.scales[0])[1:].sum()
        if shares[0] < 1 and in_gyroscope > _FOUND_GRAVITY:
            raise HarError(
                f"Gravity is in the gyroscope, and not in {network.wearable.name}, so the two seem "
                "to be in each other's columns. Exchange those, or rename them with --columns."
            )
        raise HarError(
            f"{network.wearable.name} shows {shares[0]:.2g} times its gravity in training, "
            "which no mounting explains. Pass acceleration that includes gravity, in the same unit."
        )


class MountingTracker:
    """Gathers the evidence of a signal that arrives in chunks. Samples count from its first."""

    def __init__(self, networks: Sequence[MountingNetwork]) -> None:
        self._devices = [*map(_DeviceTracker, networks)]
        self._block = networks[0].block if networks else 1
        self._unused: list[Signal] = []
        self._received = 0

    @property
    def wearings(self) -> dict[str, list[Wearing]]:
        """The likeliest course of each device so far."""
        return {device.network.wearable.name: device.wearings for device in self._devices}

    @property
    def movement(self) -> float:
        """The blocks so far in which the stillest device has moved."""
        return min((device.movement for device in self._devices), default=np.inf)

    def add(self, signal: Signal) -> None:
        """Takes the next samples as evidence."""
        size = self._block * _BLOCKS_AT_ONCE
        for first in range(0, len(signal) if self._devices else 0, size):
            self._unused.append(piece := signal[first : first + size])
            self._received += len(piece)
            if sum(map(len, self._unused)) >= self._block:
                self._use(np.concatenate(self._unused))
            else:
                self._unused[-1] = piece.copy()

    def skip_gap(self) -> None:
        """Keeps a block from spanning a gap. What is known of the mounting stays."""
        self._unused = []

    def rotate(self, signal: Signal, first: int = 0) -> Signal:
        """Returns samples, from number `first` on, as they would be if worn as in training."""
        rotated = signal
        for device in self._devices:
            wearings = device.wearings
            edges = np.clip(
                [each.start - first for each in wearings] + [len(signal)], 0, len(signal)
            )
            for wearing, start, stop in zip(wearings, edges, edges[1:], strict=False):
                if start < stop and not wearing.mounting.is_as_trained:
                    rotated = signal.copy() if rotated is signal else rotated
                    matrix = wearing.mounting.matrix(device.network.wearable, signal.shape[1])
                    rotated[start:stop] = rotated[start:stop] @ matrix
        return rotated

    def follow(self, signal: Signal) -> Signal:
        """Rotates live samples by the blocks before them, and takes them as evidence."""
        if not self._devices:
            return signal
        missing, pieces = self._block - sum(map(len, self._unused)), []
        for piece in np.split(signal, range(missing, len(signal), self._block)):
            pieces.append(self.rotate(piece, self._received))
            self.add(piece)
        return np.concatenate(pieces)

    def _use(self, signal: Signal) -> None:
        whole = len(signal) - len(signal) % self._block
        for device in self._devices:
            blocks = signal[:whole].reshape(-1, self._block, signal.shape[1])
            device.add(blocks, self._received - len(signal))
        self._unused = [signal[whole:].copy()]


def as_trained(networks: Sequence[MountingNetwork], signal: Signal) -> Signal:
    """Returns a whole recording as it would be if worn as in training."""
    (tracker := MountingTracker(networks)).add(signal)
    return tracker.rotate(signal)
