"""From YAML text to checked sections, with each mistake traced to its file and line.

What every section is built from belongs here. No key of the site file does.
"""
