"""The search for all parameters other than lam."""
