"""The input end: from packets to frames that are ready to decode."""
