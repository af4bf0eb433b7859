"""From new exports and the records of an earlier fit to one set of records."""
