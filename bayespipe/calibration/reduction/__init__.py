"""Clean records, reduced to the counts and classes that the likelihood needs."""
