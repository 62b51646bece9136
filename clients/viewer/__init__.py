"""The viewer. A frame is described once, and painted by OpenGL for a window or Pillow for a file.

data → layers → scene → frame → painters → gui or files
"""
