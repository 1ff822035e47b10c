"""``fit`` and ``advise``: a real single server, priced and sized from its logs."""
