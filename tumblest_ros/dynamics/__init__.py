"""Rigid-body motion and orbits."""
