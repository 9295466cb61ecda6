"""Campaigns, and the papers' experiments."""
