"""The built-in adapters. The core reaches them only through entry points."""
