"""What decides the datapath's next operation."""
