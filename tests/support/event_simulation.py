"""A plain event-by-event simulation of section 3.3. It shares nothing with the kernel but the customers' U and V."""

from collections import deque

import gymnasium as gym
import numpy as np

import goliq_gym as g


def unit_draws(scenario, seed, count):
    """U_1.. and V_1.., read from a queue that runs at one decision with rates of 1."""
    flat = g.load_scenario(
        scenario,
        demand=g.ConstantDemand(1),
        staffing_cost=g.LinearCost(0),
        mu_bounds=(1, 2),
        cycle_length=count,
    )
    env = gym.make("GOLiQ-GG1-v0", scenario=flat, record=True)
    env.reset(seed=seed)
    trace = env.step([-1, 0])[4]["trace"]
    return np.diff(trace["arrival"], prepend=0), trace["previous_service"]


def simulate(scenario, decisions, lengths, u, v):
    """Yields each cycle's customers as dicts, its duration and the number in the system at its end."""
    now = busy_since = 0.0
    waiting, pending, arrived, started = deque(), None, 0, 0
    for (mu, price), length in zip(decisions, lengths, strict=True):

        def next_customer(after, number, mu=mu, price=price):
            return {"arrival": after + u[number] / scenario.demand(price), "price": price, "u": u[number], "mu": mu}

        def admit(customer):
            nonlocal pending, arrived
            customer["busy_age"] = customer["arrival"] - busy_since  # noqa: B023
            waiting.append(customer)
            arrived += 1
            pending = next_customer(customer["arrival"], arrived)

        pending = pending or next_customer(0.0, 0)
        cycle_start, customers = now, []
        while len(customers) < length:
            service = v[started] / mu
            departure = now + service
            while pending["arrival"] < departure:
                admit(pending)
            if waiting:
                now = departure
            else:
                now = busy_since = pending["arrival"]
                admit(pending)
            customer = waiting.popleft()
            customers.append(customer | {"wait": now - customer["arrival"], "previous_service": service})
            started += 1
        while pending["arrival"] <= now:
            admit(pending)
        yield customers, now - cycle_start, len(waiting) + 1
