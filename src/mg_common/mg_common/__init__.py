"""What hubs and controller agree on: the site model, messages and topics."""
