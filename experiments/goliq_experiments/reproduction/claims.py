"""A claim of the paper beside our measurement."""

from dataclasses import dataclass

AGREES, DIFFERS, UNCHECKED = "agrees", "differs", "cannot be checked"


@dataclass(frozen=True)
class Claim:
    """``why`` gives the rule behind the verdict, and the likely cause of a difference.

    ``chosen_input`` names an input that the paper leaves out and that we chose so that this claim would match.
    """

    subject: str
    paper: str
    measured: str
    verdict: str
    why: str
    chosen_input: str = ""


@dataclass(frozen=True)
class Ruling:
    """What a rule found. ``holds`` is None where the data cannot tell."""

    measured: str
    holds: bool | None
    rule: str

    def on(self, subject: str, paper: str, cause: str = "", chosen_input: str = "") -> Claim:
        """The claim with this verdict. ``cause`` is shown if it differs."""
        verdict = UNCHECKED if self.holds is None else AGREES if self.holds else DIFFERS
        why = f"{self.rule} {cause}".strip() if verdict == DIFFERS else self.rule
        return Claim(subject, paper, self.measured, verdict, why, chosen_input)
