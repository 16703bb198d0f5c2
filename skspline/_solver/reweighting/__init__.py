"""Robust fits and baselines, by rounds of weighted fits."""
