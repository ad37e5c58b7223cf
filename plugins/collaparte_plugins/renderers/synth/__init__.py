"""The additive synthesiser."""
