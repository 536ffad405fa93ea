"""Threads, their workspaces, and state that survives a fork."""
