"""From a service log to a staffing plan that is checked against the log. Every time here is in seconds."""
