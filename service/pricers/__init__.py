"""Pricing on this machine or through a service, for the command line and the `snell` package."""
