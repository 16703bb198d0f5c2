"""The criteria for lam, and the search for their minimum."""
