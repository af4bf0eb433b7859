"""What renewing each pipe is worth, and the best schedule within a budget."""
