"""A bond's effective duration and convexity."""
