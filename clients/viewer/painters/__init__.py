"""From shapes and text to pixels, in a window or a file."""
