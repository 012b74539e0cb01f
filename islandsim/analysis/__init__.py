"""Pure functions on tables: viability figures, curve fits, effects, kernel density."""
