"""For each limit, input of any size. The figures are written out here as a user would read them in the manual."""
