"""Inertia: from attitudes and rates to principal axes, ratios and predictions."""
