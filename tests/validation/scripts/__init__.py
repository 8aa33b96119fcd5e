"""Random scripts, and a plain solver for them that shares no code with the engine."""
