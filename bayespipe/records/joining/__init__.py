"""From the rows of each table to clean records: the window, and the pipe that each break was on."""
