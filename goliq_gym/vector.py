"""The single queue's native vector environment."""

from goliq_gym.interface.vector import WorldVectorEnv


class QueueVectorEnv(WorldVectorEnv):
    """Many lanes of ``QueueEnv`` in one call of the kernel."""

    serves = "queue"
