"""From a limit state and the scatter of its variables to the probability of failure by each age."""
