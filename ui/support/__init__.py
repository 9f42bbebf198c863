"""What the panels share: the session, background work, widgets and map tools."""
