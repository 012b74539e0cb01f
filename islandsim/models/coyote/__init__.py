"""The coyote (Pitt, Box & Knowlton 2003)."""
