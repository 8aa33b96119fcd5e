"""Which stages a request needs, and whether it is accepted."""
