"""Relative state and inertia ratios from stereo feature tracks, by an iterated EKF (Pesce et al.)."""
