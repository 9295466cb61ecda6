"""Finds the target among planes and clutter, and keeps it apart from them."""
