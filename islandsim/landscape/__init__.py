"""GIS files in, a grid out."""
