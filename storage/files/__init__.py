"""Where the bytes of each instance live."""
