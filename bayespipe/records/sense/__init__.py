"""Ask whether a water network could be like what was read. Only values are judged here, never headers or words.

What is impossible is refused, and what is only unlikely gets a warning. Start at `review.py`.
"""
