"""Files as people save them, read as columns of plainly spelled text."""
