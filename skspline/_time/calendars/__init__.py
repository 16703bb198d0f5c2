"""The rules of each calendar, and the one function that detects them."""
