"""A score as SVG, for the console and for reviews."""
