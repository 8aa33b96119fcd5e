"""Finite differences, for a trade whose state has so few coordinates that a mesh can hold it."""
