"""What a time is: its spellings, its calendar, and its place on an axis of steps."""
