"""Built-in approximations of the top of the tree."""
