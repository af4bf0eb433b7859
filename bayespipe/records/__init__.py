"""Files in, clean pipes and breaks out, with an account of every row."""
