"""Purging and scaffolding a collapsed assembly."""
