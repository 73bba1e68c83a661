"""Scalar elimination in Markowitz order, for matrices that stay sparse: networks and linear programs."""
