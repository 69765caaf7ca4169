"""What several methods share. Each of the modules and folders beside this one is a method."""
