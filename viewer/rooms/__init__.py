"""Rooms: several people read one study together. The server holds the state, as a log of events."""
