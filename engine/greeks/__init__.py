"""The stage that finds the Greeks."""
