"""Rates: from attitudes to angular velocity."""
