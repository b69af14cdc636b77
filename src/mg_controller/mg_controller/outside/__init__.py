"""The forecasts and prices that a live site takes from files and services."""
