"""The output end: from a finished list to a response."""
