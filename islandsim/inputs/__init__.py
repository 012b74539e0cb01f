"""What users write and keep: scenarios, their keys, and tables. Knows no simulation."""
