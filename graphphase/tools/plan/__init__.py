"""Predicting what an experiment would phase."""
