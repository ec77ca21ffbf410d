"""How a park's risk changes from round to round.

The defaults were set before any agent was tuned on them. No field figure was found for the size of drift or of seasons,
so each moves the log odds about as much as they differ between the targets of a `landscape` park.
"""

from dataclasses import dataclass, fields

import numpy as np

from lizard_gym._support.checks import Array, positive
from lizard_gym._support.geometry import neighbours_of, places_in_spacings
from lizard_gym.park import Park

__all__ = ["Drifting", "Poachers", "Reactive", "Seasonal", "Shifting"]

_WAVES = 48


class Poachers:
    """Steady poachers, and the base class of all others. Each episode gets its own copy.

    Rounds count from 0, and those of the simulated history are negative. They come in rising order.
    """

    def start(self, park: Park, rng: np.random.Generator) -> None:
        """Begin an episode.

        Args:
            park: The park with its usual risk.
            rng: The source of all randomness.
        """

    def shift(self, round: int) -> Array | float:
        """What to add to each target's usual log odds of an attack.

        Args:
            round: The round that is about to be played.
        """
        return 0.0

    def watch(self, effort: Array) -> None:
        """See a round's patrols. Results are ranked by harm for poachers who override this.

        Args:
            effort: The effort that was spent on each target.
        """


class _BuiltIn(Poachers):
    """These have no negative parameters, and give the shifts of successive rounds if `round` is a column."""

    def __post_init__(self) -> None:
        for field in fields(self):  # type: ignore[arg-type]
            if getattr(self, field.name) != 0 or field.name in ("rounds", "period", "reach"):
                positive(field.name, getattr(self, field.name))


@dataclass
class Drifting(_BuiltIn):
    """Risk wanders smoothly in space and time.

    Args:
        strength: The standard deviation of the shift in log odds.
        rounds: After this many, a shift's correlation with what it was has fallen to 1/e.
        reach: The distance over which shifts are alike, in spacings between targets.
    """

    strength: float = 1.2
    rounds: float = 150
    reach: float = 2.0

    def start(self, park: Park, rng: np.random.Generator) -> None:
        self._waves = self.strength * _waves(park, self.reach, rng)
        self._speeds = rng.normal(size=_WAVES) * np.sqrt(2) / self.rounds

    def shift(self, round: int) -> Array:
        turns = np.exp(1j * self._speeds * (np.min(round) if np.ndim(round) else round))
        if np.ndim(round):  # turning on from round to round is much quicker than an exponential for each
            steps = np.broadcast_to(np.exp(1j * self._speeds), (np.size(round) - 1, _WAVES))
            turns = np.vstack([turns, steps]).cumprod(axis=0)
        return (turns @ self._waves).real


@dataclass
class Seasonal(_BuiltIn):
    """Risk returns with a period. Each place has its own high season, and so does the park as a whole.

    Args:
        strength: The standard deviation of the shift that differs from place to place.
        period: In rounds.
        reach: The distance over which seasons are alike, in spacings between targets.
        whole_park: The standard deviation of the shift that all targets share.
    """

    strength: float = 1.1
    period: float = 180
    reach: float = 2.0
    whole_park: float = 0.4

    def start(self, park: Park, rng: np.random.Generator) -> None:
        shared = self.whole_park * np.sqrt(2) * np.exp(2j * np.pi * rng.random())
        self._swing = self.strength * _waves(park, self.reach, rng).sum(axis=0) + shared

    def shift(self, round: int) -> Array:
        return (np.exp(2j * np.pi * round / self.period) * self._swing).real


@dataclass
class Shifting(_BuiltIn):
    """Now and then, risk jumps to new hot spots, and falls elsewhere.

    Args:
        strength: How far the log odds at the middle of a hot spot lie above those far from any.
        rounds: The mean time between jumps. Each lies between a half and one and a half of it.
        reach: The radius of a hot spot, in spacings between targets.
        share: How many hot spots there are for each target.
    """

    strength: float = 3.5
    rounds: float = 170
    reach: float = 1.0
    share: float = 0.04

    def start(self, park: Park, rng: np.random.Generator) -> None:
        self._places, self._seed, self._phase = _places_of(park), int(rng.integers(2**63)), rng.random()
        self._eras: dict[int, tuple[float, Array]] = {}

    def shift(self, round: int) -> Array:
        # One jump falls in the first half of each period, so any round can be looked up without those before it.
        time = np.asarray(round) / self.rounds + self._phase
        first, last = int(np.floor(time.min())) - 1, int(np.floor(time.max()))
        self._eras = {era: self._eras.get(era) or self._draw(era) for era in range(first, last + 1)}
        starts, shifts = zip(*self._eras.values(), strict=True)
        return np.array(shifts)[np.searchsorted(starts, time[..., 0] if time.ndim else time, side="right") - 1]

    def _draw(self, era: int) -> tuple[float, Array]:
        """When it starts, in periods, and its shift."""
        from scipy.spatial import KDTree

        rng = np.random.default_rng([self._seed, era % 2**32])
        middles = rng.permutation(self._places)[: max(1, int(np.rint(self.share * len(self._places))))]
        nearness = np.exp(-((KDTree(middles).query(self._places)[0] / self.reach) ** 2) / 2)
        return era + rng.random() / 2, self.strength * (nearness - nearness.mean())


@dataclass
class Reactive(_BuiltIn):
    """Recent patrols deter in a target and displace to its neighbours, as in Xu et al. (arXiv 2006.12411).

        shift = displacement × the neighbours' recent effort − deterrence × the target's own

    Args:
        deterrence: The fall in log odds at a target that always gets full effort.
        displacement: The rise at each of its neighbours.
        rounds: Recent effort is a running mean that fades to 1/e over this many.
    """

    deterrence: float = 4.0
    displacement: float = 0.3
    rounds: float = 10

    def start(self, park: Park, rng: np.random.Generator) -> None:
        # A missing neighbour has the index N, where the recent effort is always 0.
        self.neighbours = neighbours_of(park.coordinates, park.n_targets)
        self.recent = np.zeros(park.n_targets + 1)

    def shift(self, round: int) -> Array:
        return self._shift_for(self.recent, self.recent[self.neighbours].sum(axis=-1))

    def _shift_for(self, recent: Array, nearby: Array) -> Array:
        return self.displacement * nearby - self.deterrence * recent[..., :-1]

    def watch(self, effort: Array) -> None:
        self.recent[..., :-1] += -np.expm1(-1 / self.rounds) * (effort - self.recent[..., :-1])

    def _shifts_through(self, efforts: Array) -> Array:
        """[rounds, N]: the shift before each of these rounds, which it watches."""
        before = np.empty((len(efforts), len(self.recent)))
        for index, effort in enumerate(efforts):
            before[index] = self.recent
            self.watch(effort)
        return self._shift_for(before, before[:, self.neighbours].sum(axis=-1))


def _places_of(park: Park) -> Array:
    return places_in_spacings(park.coordinates, park.n_targets)


def _waves(park: Park, reach: float, rng: np.random.Generator) -> Array:
    """[waves, N], complex. The real part of their sum is about standard normal, however each is turned."""
    phases = rng.normal(size=(_WAVES, 2)) / reach @ _places_of(park).T + rng.uniform(0, 2 * np.pi, (_WAVES, 1))
    return np.exp(1j * phases) * np.sqrt(2 / _WAVES)
