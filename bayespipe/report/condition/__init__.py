"""The pages and text of an assessment of single pipes."""
