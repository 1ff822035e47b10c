"""The agent protocol, the GOLiQ family, and the loop that runs an agent."""

from goliq_agents.agent import Agent
from goliq_agents.loop import History, play
from goliq_agents.single.adaptive import GOLiQAdaptive
from goliq_agents.single.auto import GOLiQAuto
from goliq_agents.single.blind import GOLiQBlind
from goliq_agents.single.feedback import GOLiQFeedback
from goliq_agents.single.goliq import GOLiQ
from goliq_agents.view import View

# isort: split
from goliq_agents import pool  # noqa: F401 - Its agents announce themselves as forms of those above.

__all__ = ["Agent", "GOLiQ", "GOLiQAdaptive", "GOLiQAuto", "GOLiQBlind", "GOLiQFeedback", "History", "View", "play"]
