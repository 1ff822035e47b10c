"""Whether a step is worth sharing among threads. The results are the same either way, so the clock may decide."""

from dataclasses import dataclass

_FEWEST_CUSTOMERS = 30_000  # With fewer, handing the step over costs more than it saves.
_STEPS_BETWEEN_CHECKS = 128
_MOST_CREDIT, _MOST_DEBT, _CREDIT_TO_RESUME = 0.02, 0.05, 0.005  # Seconds.
_SHARE_FOR_TRIALS = 0.02


@dataclass
class Pacer:
    """Keeps account of the seconds that threads have saved, since on a busy machine they can lose time.

    In debt, steps run on one thread, and a small share of their time is put towards another trial.
    """

    credit: float = _MOST_CREDIT
    in_debt: bool = False
    seconds_per_customer: float = 0.0  # On one thread.
    shared_steps: int = _STEPS_BETWEEN_CHECKS  # Since the last step on one thread.

    def wants_threads(self, customers: int) -> bool:
        """For the next step, which has this many customers in all its lanes."""
        return customers >= _FEWEST_CUSTOMERS and not self.in_debt and self.shared_steps < _STEPS_BETWEEN_CHECKS

    def note_alone(self, customers: int, seconds: float) -> None:
        """Take in the time of a step on one thread."""
        self.seconds_per_customer, self.shared_steps = seconds / max(customers, 1), 0
        if self.in_debt:
            self.credit += _SHARE_FOR_TRIALS * seconds
            self.in_debt = self.credit < _CREDIT_TO_RESUME

    def note_shared(self, customers: int, seconds: float) -> None:
        """Take in the time of a step on several threads."""
        saved = customers * self.seconds_per_customer - seconds
        self.credit = min(max(self.credit + saved, -_MOST_DEBT), _MOST_CREDIT)
        self.in_debt = self.credit < 0
        self.shared_steps += 1
