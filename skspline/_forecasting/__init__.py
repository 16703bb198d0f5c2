"""The automatic forecaster: a weighted average of damped splines with seasons."""
