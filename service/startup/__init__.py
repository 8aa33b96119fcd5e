"""Starting the processes of each role, and opening their port."""
