"""What a device with a profile has besides its live values.

Its clock, archives, event log, analyses and coefficient registers are read here, between polls.
A profile is a map of Modbus registers, so all of this speaks Modbus.
"""
