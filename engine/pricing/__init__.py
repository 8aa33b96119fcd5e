"""The stage that finds the price and its interval."""
