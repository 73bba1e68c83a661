"""Null bases: the fundamental one, and the searches that make it sparser."""
