"""What the service adds to the engine, measured on real processes."""
