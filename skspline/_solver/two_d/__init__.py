"""Surfaces and images: a penalty along each of two axes."""
