"""The parts of a page. Each watches the session and redraws itself."""
