"""From a table to the column that fills each role, such as the date or the pipe id, and the rows selected."""
