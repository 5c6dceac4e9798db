"""Where to put switches and links on top of a transmission network."""
