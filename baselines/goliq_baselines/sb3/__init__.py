"""Stable-Baselines3 as a rival: online, pretrained, and frozen into arrays."""
