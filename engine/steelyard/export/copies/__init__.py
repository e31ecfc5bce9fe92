"""Copies of a sample's file with columns added, in its own format, so that nothing else in it changes.

Each module has `copy(source, share, added, path)`. It returns False if the file is of a kind that it cannot extend.
"""
