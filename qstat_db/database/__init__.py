"""PostgreSQL: finding a server, keeping its schema current, and moving arrays in and out."""
