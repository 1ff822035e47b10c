"""The speed targets of the single queue's agents."""

from functools import partial

from timing import Row, race

from goliq_agents import Agent, GOLiQ, GOLiQAdaptive, GOLiQAuto, GOLiQBlind, GOLiQFeedback, play

LIMITS = {
    "goliq-auto": (GOLiQAuto, 2.5),
    "goliq-feedback": (GOLiQFeedback, 2.5),
    "goliq-blind": (GOLiQBlind, 2.5),
    "goliq-adaptive": (GOLiQAdaptive, 10),
}


def run(kind: type[Agent]) -> None:
    play(kind("mm1", runs=500), "mm1")


def rows() -> list[Row]:
    kinds = [GOLiQ, *(kind for kind, _ in LIMITS.values())]
    base, *times = race(*(partial(run, kind) for kind in kinds), rounds=3)
    ratios = [
        (f"`{name}`, 500 runs of 1,000 cycles, over `goliq`", f"{seconds / base:.1f} times", f"at most {limit:g}")
        for (name, (_, limit)), seconds in zip(LIMITS.items(), times, strict=True)
    ]
    return [*ratios, ("`goliq-adaptive`, the same", f"{times[-1]:.1f} s", "under 10 s")]
