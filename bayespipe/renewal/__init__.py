"""What work on each pipe is worth, the best schedule within a budget, and what a dig would add to that."""
