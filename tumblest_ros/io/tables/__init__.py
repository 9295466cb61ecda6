"""Logs in text tables, read as people and spreadsheets save them."""
