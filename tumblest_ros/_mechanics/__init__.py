"""Rotations, frames and rigid-body motion."""
