"""The machinery of a simulation. Knows no species."""
