"""`gasledger verify`: working everything out again from the entries. It changes nothing."""
