"""Step 5: how orders share a resource: at once, in batches, or each keeping to its own."""
