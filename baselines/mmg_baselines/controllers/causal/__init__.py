"""Controllers that know the past and the forecasts, and nothing else of the day."""
