"""The settings that ``tune.py`` searches, and each learner's budget."""

from typing import NamedTuple

import numpy as np


class Ladder(NamedTuple):
    """A setting's values in order. Random trials draw the usual ones, and the others are reached step by step."""

    usual: list
    below: tuple = ()
    above: tuple = ()
    ordered: bool = True

    @property
    def rungs(self) -> list:
        return [*self.below, *self.usual, *self.above]

    def beside(self, value: object, rng: np.random.Generator) -> object:
        place = self.rungs.index(value)
        others = [
            rung for at, rung in enumerate(self.rungs) if at != place and (abs(at - place) == 1 or not self.ordered)
        ]
        return others[rng.integers(len(others))]

    def beyond(self, value: object, tried: list) -> list:
        """The next rungs out, on each side on which nothing further than ``value`` was tried."""
        place, places = self.rungs.index(value), [self.rungs.index(each) for each in tried]
        outward = [place - 1] * (place == min(places)) + [place + 1] * (place == max(places))
        return [self.rungs[at] for at in outward if self.ordered and 0 <= at < len(self.rungs)]


class Search(NamedTuple):
    runs: int  # In each case of a trial.
    trials: int  # Before widening.
    space: dict[str, Ladder]


EITHER = Ladder([True, False], ordered=False)
SHARED = {
    "learning_rate": Ladder([3e-4, 1e-3, 3e-3, 1e-2], (3e-5, 1e-4), (3e-2, 1e-1)),
    "gamma": Ladder([0.0, 0.5, 0.9], above=(0.97, 0.99)),
    "width": Ladder([16, 64], (2, 4, 8), (128, 256, 512)),
}
ON_POLICY = SHARED | {
    "log_std_init": Ladder([-3.0, -2.5, -2.0, -1.5, -1.0], (-4.5, -4.0, -3.5), (-0.5, 0.0)),
    "normalize_advantage": EITHER,
}
OFF_POLICY = SHARED | {
    "learning_starts": Ladder([5, 10, 25], (0, 2), (50, 100, 200)),
    "batch_size": Ladder([32, 128], (8, 16), (256, 512)),
    "buffer_size": Ladder([100, 300, 1000], (10, 30)),  # A run has no more than 1,000 transitions.
}
SPSA = {
    "step": Ladder([0.02, 0.05, 0.1, 0.2, 0.4], (0.002, 0.005, 0.01), (0.8, 1.6)),
    "perturbation": Ladder([0.02, 0.05, 0.1, 0.2], (0.002, 0.005, 0.01), (0.4, 0.8)),
    "stability": Ladder([1, 5, 25], (0.01, 0.2), (125, 625)),
    "memory": Ladder([3, 10, 100], (1,), (500,)),  # A run has 500 pairs.
}
PPO = ON_POLICY | {
    "n_steps": Ladder([4, 8, 16, 32], (2,), (64, 128)),
    "n_epochs": Ladder([4, 10], (1, 2), (20, 40)),
    "clip_range": Ladder([0.2, 0.4], (0.05, 0.1), (0.8, 1.6)),
}
A2C = ON_POLICY | {"n_steps": Ladder([2, 4, 8, 16], above=(32, 64)), "use_rms_prop": EITHER}
SAC = OFF_POLICY | {
    "ent_coef": Ladder(
        ["auto_0.1", "auto_0.01", 0.01, 0.003, 0.001], ("auto_10.0", "auto_3.0", "auto_1.0"), (0.0003, 0.0001)
    )
}
TD3 = OFF_POLICY | {
    "action_noise": Ladder([0.03, 0.06, 0.12, 0.25], (0.015,), (0.5,)),
    "policy_delay": Ladder([1, 2, 4], above=(8, 16, 32)),
}
GOLIQ = {"step": Ladder([0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7, 1.0, 1.4, 2.0, 3.0], (0.03, 0.05, 0.07), (4.0, 6.0, 10.0))}

# A run of SAC or TD3 costs several times one of PPO, and SPSA and GOLiQ play hundreds of runs in less.
LEARNERS = {
    "goliq": Search(256, 12, GOLIQ),
    "spsa": Search(64, 32, SPSA),
    "a2c": Search(1, 32, A2C),
    "ppo": Search(1, 32, PPO),
    "sac": Search(1, 12, SAC),
    "td3": Search(1, 12, TD3),
}
