"""Topics, and the clients that write and read them."""
