"""What a description says of a sample, checked, and with the defaults filled in."""
