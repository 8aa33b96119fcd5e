"""The HTTP API: the application, its routes, and the plumbing that they share."""
