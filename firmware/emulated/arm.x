INCLUDE link.x
