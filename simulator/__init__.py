"""Flow computers, gateways and transmitters on real sockets, for the demo, tests and benchmarks.

It shares no protocol code with `collector`, so that neither hides a fault of the other.
"""
