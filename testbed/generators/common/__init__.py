"""What several generators share. Each of the modules beside this folder is a generator."""
