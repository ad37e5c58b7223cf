"""Player pianos."""
