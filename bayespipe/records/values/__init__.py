"""From cells of text to dates, numbers, units and materials."""
