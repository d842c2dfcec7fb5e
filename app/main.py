"""For `panel serve app/main.py`."""

from lexismap_app.page import dashboard
from lexismap_app.server import keep_data_out_of_logs

keep_data_out_of_logs()
dashboard().servable()
