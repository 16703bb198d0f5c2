"""Text, period labels and numeric codes in, and the same spelling out."""
