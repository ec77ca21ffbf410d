"""How a park's risk changes from round to round.

The defaults were set before any agent was tuned on them. No field figure was found for the size of drift or of seasons,
so each moves the log odds about as much as they differ between the targets of a `landscape` park.
"""

from dataclasses import dataclass, fields

import numpy as np

from lizard_gym._support.checks import Array, positive
from lizard_gym._support.compiling import compiled
from lizard_gym._support.geometry import neighbours_of, places_in_spacings
from lizard_gym.park import Park

__all__ = ["Drifting", "Poachers", "PoachersBatch", "Reactive", "Seasonal", "Shifting"]

_WAVES = 48
_NUMBERS_AHEAD, _MOST_ROUNDS_AHEAD = 8_000_000, 256


class Poachers:
    """Steady poachers, and the base class of all others. Each episode gets its own copy.

    Rounds count from 0, and those of the simulated history are negative. They come in rising order.

    `start`, `shift` and `watch` say what poachers do. `shifts_through` and `batch_for` may be overridden to do the
    same more quickly. A subclass that overrides one of the first three does not inherit those shortcuts.
    """

    def __init_subclass__(cls) -> None:
        def depth(method: str) -> int:
            return next(index for index, base in enumerate(cls.__mro__) if method in vars(base))

        for shortcut in "shifts_through", "batch_for":
            if depth(shortcut) > min(map(depth, ("start", "shift", "watch"))):
                setattr(cls, shortcut, getattr(Poachers, shortcut))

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

    def shifts_through(self, first: int, efforts: Array) -> Array:
        """[rounds, N]: `shift` and then `watch`, for each of some rounds in a row.

        Args:
            first: The first of those rounds.
            efforts: [rounds, N]: their patrols.
        """
        shifts = np.empty(efforts.shape)
        for index, effort in enumerate(efforts):
            shifts[index] = checked_shift(self.shift(first + index), effort.shape)
            self.watch(effort.copy())
        return shifts

    def batch_for(self, n_parks: int, n_targets: int, horizon: int) -> "PoachersBatch":
        """What steps poachers of this kind in a batched environment.

        Args:
            n_parks: P, the number of parks.
            n_targets: N, the targets in each.
            horizon: The rounds of an episode.
        """
        return PoachersBatch(n_parks, n_targets)


class PoachersBatch:
    """The poachers of many parks. This steps them one by one, and a subclass may step them together.

    Args:
        n_parks: P, the number of parks.
        n_targets: N, the targets in each.
    """

    def __init__(self, n_parks: int, n_targets: int) -> None:
        self._members: dict[int, Poachers] = {}
        self._shifts = np.zeros((n_parks, n_targets))

    def replace(self, index: int, poachers: Poachers) -> None:
        """Begin one park's episode.

        Args:
            index: The park's.
            poachers: Its own, who have started and have lived through its history.
        """
        self._members[index] = poachers

    def shift(self, rounds: Array, moved: Array) -> Array:
        """[P, N]: each park's shift.

        Args:
            rounds: [P]: the round that each is about to play.
            moved: [P]: whether it has come to that round since the last call.
        """
        for index in np.flatnonzero(moved).tolist():
            self._shifts[index] = checked_shift(self._members[index].shift(int(rounds[index])), self._shifts.shape[1:])
        return self._shifts

    def watch(self, efforts: Array) -> None:
        """See a round's patrols.

        Args:
            efforts: [P, N]: what was spent in each park.
        """
        for index, poachers in self._members.items():
            poachers.watch(efforts[index].copy())


def checked_shift(given: Array | float, shape: tuple[int, ...]) -> Array:
    shift = np.asarray(given, dtype=float)
    if shift.shape not in ((), shape) or np.isnan(shift).any():
        raise ValueError(f"the poachers' shift must be a number, or one for each of the {shape[-1]} targets")
    return shift


class _BuiltIn(Poachers):
    """These have no negative parameters."""

    def __post_init__(self) -> None:
        for field in fields(self):  # type: ignore[arg-type]
            if getattr(self, field.name) != 0 or field.name in ("rounds", "period", "reach"):
                positive(field.name, getattr(self, field.name))


class _LookAhead(PoachersBatch):
    """For poachers who ignore patrols, so that their shifts can be worked out many rounds at a time."""

    def __init__(self, n_parks: int, n_targets: int, horizon: int) -> None:
        super().__init__(n_parks, n_targets)
        rounds = np.clip(_NUMBERS_AHEAD // (n_parks * n_targets), 1, min(_MOST_ROUNDS_AHEAD, horizon + 1))
        self._ahead, self._no_patrols = np.empty((n_parks, rounds, n_targets)), np.zeros((rounds, n_targets))

    def shift(self, rounds: Array, moved: Array) -> Array:
        position = rounds % len(self._no_patrols)
        for index in np.flatnonzero(moved & (position == 0)).tolist():
            self._ahead[index] = self._members[index].shifts_through(int(rounds[index]), self._no_patrols)
        return self._ahead[np.arange(len(rounds)), position]

    def watch(self, efforts: Array) -> None:
        pass


class _Oblivious(_BuiltIn):
    """Their shift depends on the round alone."""

    def start(self, park: Park, rng: np.random.Generator) -> None:
        self._draw_pattern(park, rng)

    def shift(self, round: int) -> Array:
        return self._shifts_at(np.array([round]))[0]

    def shifts_through(self, first: int, efforts: Array) -> Array:
        return self._shifts_at(first + np.arange(len(efforts)))

    def batch_for(self, n_parks: int, n_targets: int, horizon: int) -> PoachersBatch:
        return _LookAhead(n_parks, n_targets, horizon)

    def _draw_pattern(self, park: Park, rng: np.random.Generator) -> None:
        raise NotImplementedError

    def _shifts_at(self, rounds: Array) -> Array:
        """[len(rounds), N], for one or more rounds in a row."""
        raise NotImplementedError


@dataclass
class Drifting(_Oblivious):
    """Risk wanders smoothly in space and time.

    Args:
        strength: The standard deviation of the shift in log odds.
        rounds: After this many, a shift's correlation with what it was has fallen to 1/e.
        reach: The distance over which shifts are alike, in spacings between targets.
    """

    strength: float = 1.2
    rounds: float = 150
    reach: float = 2.0

    def _draw_pattern(self, park: Park, rng: np.random.Generator) -> None:
        self._waves = self.strength * _waves(park, self.reach, rng)
        self._speeds = rng.normal(size=_WAVES) * np.sqrt(2) / self.rounds

    def _shifts_at(self, rounds: Array) -> Array:
        # Turning on from round to round is much quicker than an exponential for each.
        steps = np.broadcast_to(np.exp(1j * self._speeds), (len(rounds) - 1, _WAVES))
        turns = np.vstack([np.exp(1j * self._speeds * rounds[0]), steps]).cumprod(axis=0)
        return (turns @ self._waves).real


@dataclass
class Seasonal(_Oblivious):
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

    def _draw_pattern(self, park: Park, rng: np.random.Generator) -> None:
        shared = self.whole_park * np.sqrt(2) * np.exp(2j * np.pi * rng.random())
        self._swing = self.strength * _waves(park, self.reach, rng).sum(axis=0) + shared

    def _shifts_at(self, rounds: Array) -> Array:
        return (np.exp(1j * (2 * np.pi * rounds[:, None] / self.period)) * self._swing).real


@dataclass
class Shifting(_Oblivious):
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

    def _draw_pattern(self, park: Park, rng: np.random.Generator) -> None:
        self._places, self._seed, self._phase = _places_of(park), int(rng.integers(2**63)), rng.random()
        self._eras: dict[int, tuple[float, Array]] = {}

    def _shifts_at(self, rounds: Array) -> Array:
        # One jump falls in the first half of each period, so any round can be looked up without those before it.
        time = rounds / self.rounds + self._phase
        first, last = int(np.floor(time.min())) - 1, int(np.floor(time.max()))
        self._eras = {era: self._eras.get(era) or self._draw(era) for era in range(first, last + 1)}
        starts, shifts = zip(*self._eras.values(), strict=True)
        return np.array(shifts)[np.searchsorted(starts, time, side="right") - 1]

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
        return self._shift_for(self.recent[:-1], self.recent[self.neighbours].sum(axis=-1))

    def watch(self, effort: Array) -> None:
        self._remember(self.recent[:-1], effort)

    def shifts_through(self, first: int, efforts: Array) -> Array:
        before = np.empty((len(efforts), len(self.recent)))
        for index, effort in enumerate(efforts):
            before[index] = self.recent
            self.watch(effort)
        return self._shift_for(before[:, :-1], np.asarray(sum(before[:, column] for column in self.neighbours.T)))

    def batch_for(self, n_parks: int, n_targets: int, horizon: int) -> PoachersBatch:
        return _ReactiveBatch(n_parks, n_targets, self)

    def _shift_for(self, own: Array, nearby: Array) -> Array:
        return self.displacement * nearby - self.deterrence * own

    def _remember(self, recent: Array, effort: Array) -> None:
        recent += -np.expm1(-1 / self.rounds) * (effort - recent)


class _ReactiveBatch(PoachersBatch):
    def __init__(self, n_parks: int, n_targets: int, kind: Reactive) -> None:
        self._kind, self._recent = kind, np.zeros((n_parks, n_targets + 1))
        self._neighbours = np.zeros((n_parks, *neighbours_of(None, n_targets).shape), dtype=np.uint32)

    def replace(self, index: int, poachers: Poachers) -> None:
        assert isinstance(poachers, Reactive)
        self._recent[index], self._neighbours[index] = poachers.recent, poachers.neighbours

    def shift(self, rounds: Array, moved: Array) -> Array:
        return self._kind._shift_for(self._recent[:, :-1], _sums_over(self._recent, self._neighbours))

    def watch(self, efforts: Array) -> None:
        self._kind._remember(self._recent[:, :-1], efforts)


@compiled
def _sums_over(values: Array, neighbours: Array) -> Array:
    sums = np.empty(neighbours.shape[:2])
    for park in range(neighbours.shape[0]):
        for target in range(neighbours.shape[1]):
            total = 0.0
            for k in range(neighbours.shape[2]):
                total += values[park, neighbours[park, target, k]]
            sums[park, target] = total
    return sums


def _places_of(park: Park) -> Array:
    return places_in_spacings(park.coordinates, park.n_targets)


def _waves(park: Park, reach: float, rng: np.random.Generator) -> Array:
    """[waves, N], complex. The real part of their sum is about standard normal, however each is turned."""
    phases = rng.normal(size=(_WAVES, 2)) / reach @ _places_of(park).T + rng.uniform(0, 2 * np.pi, (_WAVES, 1))
    return np.exp(1j * phases) * np.sqrt(2 / _WAVES)
