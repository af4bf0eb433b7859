"""What the readers and the model both assume of a pit that was not seen."""

UNSEEN_MM = 1.0
"""Assumed: where no pit was found and no shallower one is on record, any pit is under this."""
