"""One test over replicate sites: their common calendar, their regression, and their model with observation error."""
