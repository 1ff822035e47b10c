"""Other ways to simulate the same M/M/1 queue. Each serves about ``customers`` and returns their mean wait."""

import random

import ciw
import numba
import numpy as np
import simpy

ARRIVAL_RATE, SERVICE_RATE = 5.19, 7.1


def with_ciw(customers: int) -> float:
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(ARRIVAL_RATE)],
        service_distributions=[ciw.dists.Exponential(SERVICE_RATE)],
        number_of_servers=[1],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(customers)
    return float(np.mean([record.waiting_time for record in simulation.get_all_records()]))


def with_simpy(customers: int) -> float:
    environment, waits = simpy.Environment(), []
    server = simpy.Resource(environment)

    def customer():
        arrival = environment.now
        with server.request() as turn:
            yield turn
            waits.append(environment.now - arrival)
            yield environment.timeout(random.expovariate(SERVICE_RATE))

    def arrivals():
        for _ in range(customers):
            yield environment.timeout(random.expovariate(ARRIVAL_RATE))
            environment.process(customer())

    environment.process(arrivals())
    environment.run()
    return float(np.mean(waits))


@numba.njit
def bare_loop(generator: np.random.Generator, customers: int) -> float:
    """Lindley's recursion and nothing else, with NumPy's ziggurat exponentials."""
    wait = total = 0.0
    for _ in range(customers):
        wait = max(wait + generator.exponential(1 / SERVICE_RATE) - generator.exponential(1 / ARRIVAL_RATE), 0.0)
        total += wait
    return total / customers
