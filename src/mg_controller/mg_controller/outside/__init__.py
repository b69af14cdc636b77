"""The forecast and price files of a live site."""
