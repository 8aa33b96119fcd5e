"""Policies, martingales, bounds, controls and Greeks, for any product and model."""
