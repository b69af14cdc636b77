"""A first site file, from nothing or from an export of the user's."""
