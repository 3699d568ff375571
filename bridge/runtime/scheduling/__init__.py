"""Shares one line among its polls, writes and log transfers."""
