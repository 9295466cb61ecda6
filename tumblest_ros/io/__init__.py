"""Bags, clouds, tables and results."""
