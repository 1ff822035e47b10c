"""The pool's single and native vector environments."""

from goliq_gym.interface.single import WorldEnv
from goliq_gym.interface.vector import WorldVectorEnv

_DEFAULT_SCENARIO = "clinic"


class PoolEnv(WorldEnv):
    """A pool of servers with one line, whose operator sets the servers and the price for each period of the clock.

    Arrivals are Poisson and are served in order. A service starts only while fewer than the chosen number are busy,
    and is never interrupted. One whose patience ends first leaves with a refund. The queue carries over.

    ## Action

    Two numbers in [-1, 1], (servers, price), mapped linearly onto the scenario's bounds, with the servers rounded; see
    ``scenario.to_action``. Finite numbers outside are clipped. Anything else raises ``ValueError`` and changes nothing.
    With a ``lead`` of k the servers work k periods later, and an episode's first order also covers the periods before.

    ## Observation

    The fields of ``goliq_gym.PoolObservation``, scaled for a neural network. ``scenario.decode`` gives natural units.
    With a lead, the servers on order follow.

    ## Reward

    | ``reward=`` | value |
    |---|---|
    | ``"regret"`` | the period's profit less that of a twin that runs the yardstick on the same visitors |
    | ``"profit"`` | the period's profit |

    ## Start

    The system is empty, at the start of the profile and of a day. The observation is all zeros. A replay starts on
    one of its days, drawn from the seed, and its observation has that day's place in the profile.

    ## End

    An episode never terminates. ``gymnasium.make`` truncates it after ``max_episode_steps``, 1,000 by default.

    ## Arguments

    ``scenario`` is a PoolScenario, a family of them, a preset's name or a TOML path, and any PoolScenario field
    overrides it. ``record=True`` adds those who started or left to ``info["trace"]``. ``render_mode`` is ``"ansi"`` or
    ``"rgb_array"``.
    """

    serves = "pool"
    default_scenario = _DEFAULT_SCENARIO


class PoolVectorEnv(WorldVectorEnv):
    """Many lanes of ``PoolEnv`` in one call of the kernel."""

    serves = "pool"
    default_scenario = _DEFAULT_SCENARIO
