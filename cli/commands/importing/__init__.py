"""The commands that import users' files, one module for each kind of file."""
