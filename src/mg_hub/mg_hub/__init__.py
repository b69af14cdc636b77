"""The hub: reports, obeys, and follows its stored plan when cut off."""
