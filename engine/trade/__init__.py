"""A request resolved into dynamics, a contract and a choice of method."""
