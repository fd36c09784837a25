"""The HTTP routes, a file for each page of the console.

A route reads its parameters, calls a function of `service` or a query of `storage`, and declares
the shape of its answer.
"""
