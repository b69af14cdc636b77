"""From the bytes of a site file to its model."""
