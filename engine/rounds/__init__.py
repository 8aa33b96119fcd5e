"""What the stages of a run have in common: rounds of tasks, and sums that merge."""
