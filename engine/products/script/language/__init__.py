"""The language of scripts: from text, through a tree, to a graph of arithmetic on paths.

The text is data. Nothing here hands it to Python's own parser or compiler.
"""
