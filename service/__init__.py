"""What gasledger does with a site: each use case as one function, and the running service.

A command, a route and the Python API call the same function here. No SQL and no physics belong
here.
"""
