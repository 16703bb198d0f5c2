"""Users' arrays, tables and cubes in, and the same kind of object back."""
