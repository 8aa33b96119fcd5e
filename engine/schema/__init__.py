"""What users send and get back: the request, the result and the errors. No numerics."""
