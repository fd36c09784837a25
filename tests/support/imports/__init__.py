"""Files for the import commands, and the site that they are imported into."""
