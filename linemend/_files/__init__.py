"""Reading and writing line folders, recordings and dispatch lists."""
