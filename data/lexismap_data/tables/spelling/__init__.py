"""Ages, periods and figures as people write them."""
