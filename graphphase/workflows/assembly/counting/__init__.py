"""Marker indexes and counts that are kept between runs."""
