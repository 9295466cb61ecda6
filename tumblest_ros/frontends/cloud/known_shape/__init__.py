"""Acquiring and tracking a target against a mesh of it."""
