"""Fitting a basis to prices or yields, and the errors of that fit."""
