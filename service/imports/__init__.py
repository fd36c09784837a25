"""Taking users' files and flow computers' archives into the ledger, and saying how they were read.

Reading a file belongs in `collector/files`, and what becomes of an entry later in `history`.
"""
