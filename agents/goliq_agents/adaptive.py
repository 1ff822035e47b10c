"""The recommended agent."""

from goliq_agents.feedback import GOLiQFeedback


class GOLiQAdaptive(GOLiQFeedback):
    """Answers the backlog as ``GOLiQFeedback`` does. It does not yet doubt the demand curve."""

    worlds = ("queue",)
