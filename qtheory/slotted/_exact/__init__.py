"""The exact methods of a multiplexer, one to a module. `choice` picks among them."""
