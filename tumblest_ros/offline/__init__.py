"""The stages chained in one process, for a whole recording."""
