"""The lifetime law F(t) of a unit length of pipe, from a limit state and the scatter of its variables."""
