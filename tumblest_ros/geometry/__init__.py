"""Rotations, poses, frames and solids."""
