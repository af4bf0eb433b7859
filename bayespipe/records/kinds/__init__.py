"""Each kind of table that a utility has: its columns, and the rows that can be used."""
