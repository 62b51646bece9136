"""The viewer. Each frame is plain data, which OpenGL paints in a window or Pillow in a file.

data → layers → scene → frame → painters → gui or files
"""
