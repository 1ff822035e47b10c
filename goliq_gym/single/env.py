"""The single queue's single and native vector environments."""

from goliq_gym.interface.single import WorldEnv
from goliq_gym.interface.vector import WorldVectorEnv


class QueueEnv(WorldEnv):
    """A single-server queue that sets its price and its capacity once per operating cycle (Chen, Liu and Hong).

    A step is one cycle, which ends when D_k customers have entered service. The capacity changes at once. A customer's
    price and arrival rate are those in force just before the previous customer arrived. The queue carries over.

    ## Action

    Two numbers in [-1, 1], (capacity, price), mapped linearly onto the scenario's bounds; see ``scenario.to_action``.
    Finite numbers outside are clipped. Anything else raises ``ValueError`` and changes nothing.

    ## Observation

    The fields of ``goliq_gym.Observation``, scaled for a neural network. ``scenario.decode`` gives natural units.

    ## Reward

    | ``reward=`` | value |
    |---|---|
    | ``"regret"`` | minus the regret against a twin queue at the static optimum, with little noise |
    | ``"raw_regret"`` | profit minus the optimal profit rate times the cycle's duration |
    | ``"profit"`` | the cycle's profit. Its sum rewards profit per customer, not per unit of time: another optimum |

    ## Start

    Customer 0 arrives at time 0 to an empty system. Nothing has been measured, so the observation is all zeros.

    ## End

    An episode never terminates. ``gymnasium.make`` truncates it after ``max_episode_steps``, 1,000 by default.

    ## Arguments

    ``scenario`` is a Scenario, a preset's name or a TOML path, and any Scenario field overrides it. ``record=True``
    adds each customer's times to ``info["trace"]``. ``render_mode`` is ``"ansi"`` or ``"rgb_array"``.
    """

    serves = "queue"


class QueueVectorEnv(WorldVectorEnv):
    """Many lanes of ``QueueEnv`` in one call of the kernel."""

    serves = "queue"
