"""The web server: its checks, and its routes."""
