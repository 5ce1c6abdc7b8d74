"""The speed of the C model, beside the engine and the polar decoder of srsRAN_4G."""
