"""A log as tables of seconds: the visits of orders, and what each station was doing."""
