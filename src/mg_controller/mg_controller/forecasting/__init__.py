"""What the sun will offer and the loads will want."""
