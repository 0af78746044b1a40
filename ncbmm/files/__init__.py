"""Reading and writing files: text, `.rules` files, tables of data and matrices."""
