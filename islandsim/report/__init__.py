"""Figures, maps, animation and the HTML page."""
