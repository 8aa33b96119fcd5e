"""Exercise policies, controls, drifts and bounds, for any product and model."""
