"""From real service logs to scenarios, advice and staffing plans."""
