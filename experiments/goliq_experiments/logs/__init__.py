"""Real service logs: reading them as people save them, fitting a scenario, and advising on the next cycle."""
