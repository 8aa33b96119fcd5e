"""Time grids: their dates, their number of steps, and a trade walked along one."""
