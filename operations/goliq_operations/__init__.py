"""The analyst's product: from real service logs to scenarios, advice and staffing plans.

Its functions are exported as ``goliq_experiments.fit``, ``advise`` and ``plan``.
"""
