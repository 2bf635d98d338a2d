"""Simulated crosses as files, and the demo that phases one."""
