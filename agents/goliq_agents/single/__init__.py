"""Agents for the single queue: GOLiQ and its descendants."""
