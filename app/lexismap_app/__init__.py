"""The command line and the dashboard. Their commands and pages are public; their Python names are not."""

__all__: list[str] = []
