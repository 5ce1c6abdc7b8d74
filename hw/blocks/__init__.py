"""Building blocks that know nothing of polar codes."""
