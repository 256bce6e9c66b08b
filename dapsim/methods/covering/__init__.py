"""Non-uniform coverings: a minimum with a proof."""
