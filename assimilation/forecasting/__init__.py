"""When the orders in progress will finish."""
