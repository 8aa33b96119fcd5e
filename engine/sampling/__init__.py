"""Blocks of Gaussian draws. Nothing here knows of finance."""
