"""Text, period labels and numeric codes in, and the same spelling out.

A new spelling is a row of a table: in `dates` for a day, in `period_labels` for a longer period,
and in `codes` for a number.
"""
