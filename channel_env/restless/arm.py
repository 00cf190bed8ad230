"""`Arm`: one restless arm, from its tables or from one of four common kinds."""

import functools
import hashlib
from collections.abc import Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from channel_env import checks, limits, markov_chains
from channel_env.checks import InputError, read_only
from channel_env.restless import tables
from channel_env.restless.tables import ACTION_NAMES, ACTIVE, PASSIVE
from channel_env.wording import counted

NOTHING, SILENT, SUCCESS, COLLISION = range(4)  # the signals of a Gilbert–Elliott arm
_BAD, _GOOD = range(2)
_STATES_SHOWN = 10  # when an arm is printed


class Arm:
    """One arm of a restless bandit. Its tables are copied, and cannot be changed.

    In each table the first index is the action: 0 for passive, and 1 for active. `print(arm)` shows
    each row with its action and state. A row of probabilities must sum to within 0.001 of 1.

    Args:
        transitions: `[a, s, t]` is the probability of moving from state s to t.
        rewards: `[a, s]` is what a slot in state s pays. With signals it may be `[a, s, signal]`.
        signals: `[a, s, signal]` is the probability of each signal from a slot in state s. The
            agent then sees the signal, and not the state.

    Raises:
        ValueError: A table is malformed or too large, or the arm has no single steady state when
            it is always passive or when it is always active.
    """

    def __init__(
        self, transitions: ArrayLike, rewards: ArrayLike, signals: ArrayLike | None = None
    ) -> None:
        self._transitions = tables.checked_transitions(transitions)
        states = self.n_states
        self._signals = None if signals is None else tables.checked_signals(signals, states)
        self._rewards = tables.checked_rewards(rewards, states, self._signals)
        self._recipe: tuple[str, dict[str, object]] | None = None  # its kind and their arguments

    @classmethod
    def gilbert_elliott(
        cls, p01: float, p11: float, false_alarm: float = 0, missed_detection: float = 0
    ) -> Self:
        """A hidden channel that is bad (state 0) or good (state 1), whatever the action.

        When it is active, the radio senses it, and sends if it reads idle. A success pays 1. The
        signals are 0 for a passive slot, 1 for staying silent, 2 for a success and 3 for a
        collision.

        Args:
            p01: The probability of a good slot after a bad one.
            p11: The probability of a good slot after a good one.
            false_alarm: The probability that a good channel reads busy.
            missed_detection: The probability that a bad channel reads idle.
        """
        p01 = checks.probability("p01", p01)
        p11 = checks.probability("p11", p11)
        false_alarm = checks.probability("false_alarm", false_alarm)
        missed = checks.probability("missed_detection", missed_detection)
        moves = [[1 - p01, p01], [1 - p11, p11]]
        signals = np.zeros((2, 2, 4))
        signals[PASSIVE, :, NOTHING] = 1
        signals[ACTIVE, _BAD, [SILENT, COLLISION]] = 1 - missed, missed
        signals[ACTIVE, _GOOD, [SILENT, SUCCESS]] = false_alarm, 1 - false_alarm
        rewards = np.zeros((2, 2, 4))
        rewards[ACTIVE, :, SUCCESS] = 1
        arguments = {"p01": p01, "p11": p11}
        if false_alarm or missed:
            arguments |= {"false_alarm": false_alarm, "missed_detection": missed}
        return cls([moves, moves], rewards, signals)._made_by("gilbert_elliott", **arguments)

    @classmethod
    def fading(cls, rates: Sequence[float] | np.ndarray, move: float) -> Self:
        """A visible channel that pays its state's rate when it is active.

        Args:
            rates: One for each state, in the order in which the states are neighbours.
            move: The probability of moving to each neighbouring state, whatever the action.
        """
        if not checks.is_list(rates):
            raise InputError(f"rates must be a list of numbers, not {rates!r:.60}")
        states = tables.check_states(len(rates), "the number of rates")
        paid = [checks.number("a rate", rate, -limits.MAX_COST, limits.MAX_COST) for rate in rates]
        move = checks.number("move", move, 0, 0.5 if states > 2 else 1)
        moves = move * (np.eye(states, k=1) + np.eye(states, k=-1))
        moves += np.diag(1 - moves.sum(axis=1))
        arm = cls([moves, moves], [[0.0] * states, paid])
        return arm._made_by("fading", rates=paid, move=move)

    @classmethod
    def age(cls, success: float, weight: float = 1, cap: int = 20) -> Self:
        """A source whose last update grows older in each slot. State s is the age s + 1.

        Args:
            success: The probability that an active slot delivers an update, which has the age 1.
            weight: Every slot costs this times the age.
            cap: The age at which it stops growing.
        """
        success = checks.probability("success", success)
        weight = checks.number("weight", weight, 0, limits.MAX_COST)
        cap = tables.check_states(cap, "cap")
        grows = _up_by_one(cap)
        updated = (1 - success) * grows + success * _back_to_0(cap)
        rewards = -weight * np.arange(1, cap + 1)
        arm = cls([grows, updated], [rewards, rewards])
        return arm._made_by("age", success=success, weight=weight, cap=cap)

    @classmethod
    def restart(cls, states: int = 5, up: float = 0.9, base: float = 0.9) -> Self:
        """An arm that wears out while it is passive. An active slot pays 0 and leads to state 0.

        Args:
            states: How many there are.
            up: The probability that a passive slot leads one state up, and not to state 0.
            base: A passive slot in state s pays this to the power s + 1.
        """
        states = tables.check_states(states, "states")
        up = checks.probability("up", up)
        base = checks.number("base", base)
        wears = up * _up_by_one(states) + (1 - up) * _back_to_0(states)
        with np.errstate(over="ignore"):  # such a reward is refused below
            powers = np.full(states, base).cumprod()  # ** rounds differently on some processors
        arm = cls([wears, _back_to_0(states)], [powers, np.zeros(states)])
        return arm._made_by("restart", states=states, up=up, base=base)

    def _made_by(self, kind: str, **arguments: object) -> Self:
        self._recipe = kind, arguments
        return self

    @property
    def transitions(self) -> np.ndarray:
        return read_only(self._transitions.view())

    @property
    def rewards(self) -> np.ndarray:
        return read_only(self._rewards.view())

    @property
    def signals(self) -> np.ndarray | None:
        return None if self._signals is None else read_only(self._signals.view())

    @property
    def n_states(self) -> int:
        return int(self._transitions.shape[1])

    @property
    def n_shown(self) -> int:
        """How many values the observation can have for it: its signals, or else its states."""
        return self.n_states if self._signals is None else int(self._signals.shape[2])

    @property
    def outcomes(self) -> tuple[np.ndarray, np.ndarray]:
        """The probability and the reward of each `[a, s, signal]`. A visible arm has one signal."""
        chances = np.ones((2, self.n_states, 1)) if self.signals is None else self.signals
        return chances, np.broadcast_to(np.atleast_3d(self._rewards), chances.shape)

    @property
    def mean_rewards(self) -> np.ndarray:
        """Indexed [a, s]."""
        chances, rewards = self.outcomes
        return np.asarray((chances * rewards).sum(axis=2))

    @functools.cached_property
    def _start(self) -> np.ndarray:
        return markov_chains.steady_state(self._transitions[PASSIVE])

    @property
    def start(self) -> np.ndarray:
        """The probability of each state when an episode starts: its steady state while passive."""
        return read_only(self._start.view())

    def tables(self) -> dict[str, np.ndarray]:
        """The arguments of `Arm` that give it again."""
        found = {"transitions": self.transitions, "rewards": self.rewards}
        if self.signals is not None:
            found["signals"] = self.signals
        return found

    def as_table(self) -> dict[str, object]:
        """What `arms=` takes in its place."""
        if self._recipe is None:
            return dict(self.tables())
        kind, arguments = self._recipe
        return {"kind": kind, **arguments}

    @functools.cached_property
    def digest(self) -> str:
        digest = hashlib.sha256()
        for table in self.tables().values():
            digest.update(np.asarray(table.shape, "<i8").tobytes())
            digest.update(np.asarray(table + 0.0, "<f8").tobytes())  # so that −0 counts as 0
        return digest.hexdigest()[:16]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Arm) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __deepcopy__(self, memo: object) -> Self:
        return self  # Gymnasium copies an env's arguments often, and an arm never changes

    @property
    def name(self) -> str:
        if self._recipe is None:
            hidden = "an arm" if self._signals is None else "a hidden arm"
            return f"{hidden} of {counted(self.n_states, 'state')}"
        kind, arguments = self._recipe
        return f"{kind}({', '.join(map(_as_text, arguments.values()))})"

    def __repr__(self) -> str:
        return f"<{self.name}>"

    def __str__(self) -> str:
        """Each row with its action and state, as the tables alone do not tell their order."""
        lines = [self.name]
        rewards = self.mean_rewards
        shown = min(self.n_states, _STATES_SHOWN)
        for action, action_name in enumerate(ACTION_NAMES):
            for state in range(shown):
                line = f"{action_name + ',':8} state {state}: pays {rewards[action, state]:.4g}"
                line += f", moves by {_as_row(self._transitions[action, state])}"
                if self._signals is not None:
                    line += f", signals by {_as_row(self._signals[action, state])}"
                lines.append(line)
            if shown < self.n_states:
                lines.append(f"and {counted(self.n_states - shown, 'more state')}")
        return "\n".join(lines)


def _as_row(chances: np.ndarray) -> str:
    more = ", ..." if len(chances) > _STATES_SHOWN else ""
    return f"[{', '.join(map(_as_text, chances[:_STATES_SHOWN]))}{more}]"


def _as_text(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_text, value))}]"
    return f"{value:.4g}"


def _up_by_one(states: int) -> np.ndarray:
    """The last state stays."""
    moves = np.eye(states, k=1)
    moves[-1, -1] = 1
    return moves


def _back_to_0(states: int) -> np.ndarray:
    moves = np.zeros((states, states))
    moves[:, 0] = 1
    return moves
