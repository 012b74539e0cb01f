"""The island fox: one life history, settling on a map or on patches."""
