"""The watch over `watch_sites`: their states, their pages and their messages."""
