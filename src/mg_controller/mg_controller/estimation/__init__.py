"""What the controller believes: bounds on each charge, and who can be counted on."""
