"""What every kind of meter shares: its inputs and results, and the interface that it implements.

The screening of pressure, temperature and humidity belongs here, since every kind measures them.
"""
