"""Links, protocols and readers of users' files. Gives readings, and knows no gas physics.

The files at this level run the polls, whatever the protocol.
"""
