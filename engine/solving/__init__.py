"""`solve`: the value of one field at which a trade has a given price."""
