"""The fluid engine: a time-stepped fluid model."""
