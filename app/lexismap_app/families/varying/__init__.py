"""Risk factors whose effect varies in space and time."""
