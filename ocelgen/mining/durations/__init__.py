"""Step 4: processing times, and the gaps between releases."""
