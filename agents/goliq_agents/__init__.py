"""The agent protocol, the GOLiQ family, and the loop that runs an agent."""

from goliq_agents.adaptive import GOLiQAdaptive
from goliq_agents.agent import Agent
from goliq_agents.auto import GOLiQAuto
from goliq_agents.blind import GOLiQBlind
from goliq_agents.feedback import GOLiQFeedback
from goliq_agents.goliq import GOLiQ
from goliq_agents.loop import History, play
from goliq_agents.view import View

# isort: split
from goliq_agents import pool  # noqa: F401 - Its agents announce themselves as forms of those above.

__all__ = ["Agent", "GOLiQ", "GOLiQAdaptive", "GOLiQAuto", "GOLiQBlind", "GOLiQFeedback", "History", "View", "play"]
