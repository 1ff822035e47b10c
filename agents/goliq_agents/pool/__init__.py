"""Agents for the many-server world."""
