"""A plain event-by-event simulation of a pool. It shares no code and no method with the kernel."""

import math
from collections import defaultdict

import numpy as np


def simulate(arrivals, services, patiences, servers, edges, prices=None, within=0.0):
    """Returns each customer's wait (NaN if still waiting), whether they left, and each period's books."""
    count = len(arrivals)
    waits, left = np.full(count, np.nan), np.zeros(count, bool)
    books = defaultdict(lambda: np.zeros(len(servers)))
    paid, line, serving, coming = {}, [], {}, 0

    for period, roster in enumerate(servers):
        now, end = edges[period], edges[period + 1]
        while now < end:
            while coming < count and arrivals[coming] <= now:
                paid[coming] = 0.0 if prices is None else prices[period]
                books["arrivals"][period] += 1
                books["revenue"][period] += paid[coming]
                line.append(coming)
                coming += 1
            # Starts come before departures from the line, so one whose patience ends at this moment is served.
            if line and len(serving) < roster:
                customer = line.pop(0)
                serving[customer], waits[customer] = now + services[customer], now - arrivals[customer]
                books["started"][period] += 1
                books["answered"][period] += waits[customer] <= within
            else:
                for customer in [each for each in line if arrivals[each] + patiences[each] <= now]:
                    line.remove(customer)
                    waits[customer], left[customer] = patiences[customer], True
                    books["abandoned"][period] += 1
                    books["revenue"][period] -= paid[customer]
                deadlines = (arrivals[each] + patiences[each] for each in line)
                later = min(end, arrivals[coming] if coming < count else math.inf, *serving.values(), *deadlines)
                books["waiting_time"][period] += len(line) * (later - now)
                books["busy_time"][period] += len(serving) * (later - now)
                books["overtime"][period] += max(len(serving) - roster, 0) * (later - now)
                now = later
            for customer in [each for each, finish in serving.items() if finish <= now]:
                del serving[customer]
                books["completed"][period] += 1
                books["completed_service"][period] += services[customer]
        books["busy"][period], books["queue_length"][period] = len(serving), len(line)
    return waits, left, books
