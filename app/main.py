"""For `panel serve app/main.py`."""

from lexismap_app.page import dashboard

dashboard().servable()
