"""Turning a request into a trade and a plan, or into a refusal."""
