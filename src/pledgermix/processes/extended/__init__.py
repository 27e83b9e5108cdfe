"""Jolly-Seber with periods, temporary emigration, a response to capture, stopover and traits."""
