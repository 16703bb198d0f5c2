"""The checks that end in a FitWarning, with their thresholds."""
