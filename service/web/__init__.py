"""The server behind the console and the HTTP API: access, limits, and what the routes share.

The routes themselves are in `routes`.
"""
