"""Follows the planner's plans. ``runner`` serves every verb, and each other module one question."""
