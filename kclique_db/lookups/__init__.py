"""Batching, caching, retries and budgets, between the methods and every adapter."""
