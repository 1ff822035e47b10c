"""The speed targets of the single queue's agents."""

from functools import partial

from timing import Row, race

from goliq_agents import Agent, GOLiQ, GOLiQAdaptive, GOLiQAuto, GOLiQBlind, GOLiQFeedback, play

KINDS = {"auto": GOLiQAuto, "feedback": GOLiQFeedback, "blind": GOLiQBlind, "adaptive": GOLiQAdaptive}


def run(kind: type[Agent]) -> None:
    play(kind("mm1", runs=500), "mm1")


def rows() -> list[Row]:
    base, *times = race(*(partial(run, kind) for kind in (GOLiQ, *KINDS.values())), rounds=2)
    ratios = ", ".join(f"`goliq-{name}` {seconds / base:.1f}" for name, seconds in zip(KINDS, times, strict=True))
    return [
        ("`goliq-adaptive`, 500 runs of 1,000 cycles", f"{times[-1]:.1f} s", "under 10 s"),
        ("time over `goliq`'s", ratios, "at most 2.5, and 10 for `goliq-adaptive`"),
    ]
