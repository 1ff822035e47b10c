"""Gymnasium's interfaces over any world: seeding, autoreset, checks and rendering."""
