"""The engine, and the operator's hold on it."""
