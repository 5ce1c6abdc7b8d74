"""The datapath: the paper's LLR processing units, their memories, and the node unit."""
