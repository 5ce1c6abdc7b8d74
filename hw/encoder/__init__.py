"""The encoder core: its configuration, its blocks, and the host's side in `host` and `table`."""
