"""The list unit: the paper's codebook-probability accumulator, and its pruner and sorter."""
