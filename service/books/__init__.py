"""Books: many trades in one JSON or CSV document, and their results in the same order."""
