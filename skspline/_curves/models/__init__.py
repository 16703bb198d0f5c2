"""The yield-curve estimators, and the bases that their curves are made of."""
