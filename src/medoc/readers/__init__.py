"""Readers of the providers' files."""
