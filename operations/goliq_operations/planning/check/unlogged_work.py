"""Signs in a log that a customer takes more of a server's time than its services show."""

from dataclasses import dataclass

import numpy as np

from goliq_operations.planning.check.staffing import uncertainty_of_times
from goliq_operations.planning.fit.customers import Customers

_FEWEST = 30
_MATERIAL = 0.08  # Of the mean service. At ten servers, that much costs about five points of service level.


@dataclass(frozen=True)
class Pause:
    """The ``seconds`` from the end of a service to the next start, while a customer waited.

    Measured ``by_server``, it is the mean without breaks. Otherwise it counts from the latest end at any server, and
    so is only a lower bound.
    """

    seconds: float
    by_server: bool
    material: bool


def pause_between_services(customers: Customers) -> Pause | None:
    """None if the log cannot tell."""
    if customers.service_is_assumed:
        return None
    served = customers.only(~customers.left)
    waits, mean_service = served.queue_wait, served.service.mean()
    starts = served.arrival + waits
    ends, slack = starts + served.service, uncertainty_of_times(served)
    if served.server is not None:
        order = np.lexsort((starts, served.server))
        server = served.server[order]
        follows = (np.diff(server) == 0) & (server[1:] >= 0) & (waits[order][1:] > 0)
        pauses = (starts[order][1:] - ends[order][:-1])[follows]
        if pauses.size >= _FEWEST:
            low, high = np.quantile(pauses, [0.25, 0.75])
            mean = max(0.0, float(pauses[pauses <= high + 3 * (high - low)].mean()))
            return Pause(mean, True, bool(mean > _MATERIAL * mean_service))

    if (queued := starts[waits > 0]).size < _FEWEST:
        return None
    ends = np.sort(ends)
    ended = np.searchsorted(ends, queued + slack)
    pause = max(0.0, float(np.median(queued - ends[np.maximum(ended - 1, 0)])))
    # With many servers some service has always just ended, and even a long pause shows only as part of that interval.
    busy = np.mean(np.searchsorted(np.sort(starts), queued + slack) - ended)
    return Pause(pause, False, bool(pause > max(slack, mean_service * min(_MATERIAL, 0.3 / busy))))
